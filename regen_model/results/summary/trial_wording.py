"""A planned trial and a measured one in plain words, for the terminal and the page."""

from regen_model.meters.trial_design import LEAST_PAIRS
from regen_model.meters.trial_figures import LatenessChange, TrialPlan, TrialResult
from regen_model.text.wording import format_count, format_list


def describe_plan(plan: TrialPlan) -> list[str]:
    """Return sentences on a plan's days, its feed and what it could show."""
    first, last = plan.schedule[0].date, plan.schedule[-1].date
    lines = [
        f"The trial has {plan.pairs} pairs of like days, from {first} to {last}.",
        *(
            f"These days are left out, as {reason}: {format_list(dates, 8)}."
            for reason, dates in plan.left_out.items()
        ),
        f"Its feed passes all {plan.checks:,} checks, nights between the two timetables included.",
    ]
    if plan.pairs < LEAST_PAIRS:
        lines.append(f"It can show no saving, as that takes at least {LEAST_PAIRS} pairs.")
    else:
        lines.append(
            f"The energy of two like days differs by about {plan.pair_sd_pct:z.1f}%. If the true "
            f"saving is {plan.detectable_pct:z.1f}%, four such trials in five would show a saving."
        )
    if plan.expected is None:
        return [*lines, "The run gave no saving to expect."]
    length = f"a trial of {plan.days_needed:,} days" if plan.days_needed else "a trial of years"
    return [*lines, f"The expected saving of {plan.expected.saving_pct:z.1f}% needs {length}."]


def trial_headline(result: TrialResult) -> str:
    if result.verdict == "saving":
        return f"The trial shows a saving of {result.saving_pct:z.1f}%"
    if result.verdict == "loss":
        return f"The trial shows that the new timetable draws {-result.saving_pct:z.1f}% more"
    return "The trial does not show a saving"


def describe_measured(result: TrialResult) -> str:
    """Return what the meter says, and how sure that is."""
    direction = "less" if result.saving_pct >= 0 else "more"
    text = (
        f"Over {format_count(result.pairs_used, 'pair')} of like days, the re-timed days drew "
        f"{abs(result.saving_pct):.1f}% {direction}, or {abs(result.saving_kwh):,.0f} kWh a day. "
        f"With 90% confidence, the saving is between {result.low_pct:z.1f}% and "
        f"{result.high_pct:z.1f}%."
    )
    if result.low_pct <= 0 <= result.high_pct:
        text += " That includes zero, so it may be only that days vary."
    return text


def describe_expected(result: TrialResult) -> str:
    """Return how the measured interval lies beside the saving that the job expected."""
    if result.expected is None:
        return "No expected saving is known for this schedule."
    # They are compared as they are shown.
    expected_pct = round(result.expected.saving_pct, 1)
    if expected_pct > round(result.high_pct, 1):
        outcome = "The meter shows less than that. Check whether it also feeds stations."
    elif expected_pct < round(result.low_pct, 1):
        outcome = "The meter shows more than that."
    elif result.verdict == "saving":
        outcome = "That is within the measured interval."
    else:
        outcome = "The trial does not rule that out, and a longer one would tell."
    return f"regen expected {expected_pct:z.1f}%. {outcome}"


def describe_punctuality(change: LatenessChange) -> str:
    if change.pairs_used < LEAST_PAIRS or change.low_s <= 0 <= change.high_s:
        outcome = "No change in punctuality is shown"
    else:
        outcome = f"Trains were {'later' if change.low_s > 0 else 'more punctual'} when re-timed"
    return (
        f"{outcome}. Over {change.pairs_used} pairs, mean lateness was {change.published_s:.1f} s "
        f"on published days and {change.retimed_s:.1f} s on re-timed ones. With 90% confidence, "
        f"the change is between {change.low_s:+.1f} and {change.high_s:+.1f} s."
    )
