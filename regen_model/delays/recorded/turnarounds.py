"""The time that trains need to turn round, estimated from recorded first departures.

A train leaves late either because it turned round too slowly, or for a reason of its own, such as a
late driver. One that left on time may have needed less than it stood. Records do not name the
cause, but a slow turn-around shows in that later arrivals are followed by later departures.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from regen_model.runtime.tables import Floats

# The share of recorded turn-arounds that may be no such thing, as when another train took over.
_STRAY_SHARE = 0.02
# By how much the log-likelihood must rise before turn-arounds count as a cause of lateness.
_LEAST_EVIDENCE = 8.0
_LEAST_SD_S = 0.3
_ROUNDS = 6


class TurnaroundFit(NamedTuple):
    """The time that a terminal's turn-arounds need. The arrays are by recorded turn-around."""

    # The time needed is taken as normal, with this mean and standard deviation.
    usual_s: Floats
    sd_s: float
    # On the recorded day: the time needed, and how late the train would have left without it.
    needed_s: Floats
    own_late_s: Floats


class _NeedFit(NamedTuple):
    """A normal distribution of the time needed, and the gain in log-likelihood that it brings."""

    evidence: float
    mean_s: float
    sd_s: float


def fit_turnarounds(
    stood_s: Floats, late_s: Floats, assumed_s: Floats, planned_s: Floats, rng: np.random.Generator
) -> TurnaroundFit:
    """Estimate how long trains need to turn round at one terminal.

    In each recorded turn-around the train stood for `stood_s`, and left `late_s` late. Two models
    are tried: that the need is `assumed_s` plus a constant, and that it is the timetable's
    `planned_s` plus a constant. The one that explains the lateness better is used. If neither
    explains any, the assumed need stays, unless trains turned faster than that.

    Return the need's mean and standard deviation. For each recorded turn-around, also return what
    it needed, and how late the train would have left anyway. Records show only one of those two, so
    the other is drawn at random.
    """
    base_s, fit = assumed_s, _fit_need(stood_s - assumed_s, late_s)
    planned_fit = _fit_need(stood_s - planned_s, late_s)
    if planned_fit.evidence > fit.evidence:
        base_s, fit = planned_s, planned_fit
    evidence, offset_s, sd_s = fit
    if evidence < _LEAST_EVIDENCE:
        usual_s = assumed_s + min(np.quantile(stood_s - assumed_s, _STRAY_SHARE), 0)
        return TurnaroundFit(usual_s, 0.0, np.minimum(usual_s, stood_s), late_s)

    usual_s = base_s + offset_s
    _, chance_caused = _likelihood_and_causes(stood_s - usual_s, late_s, sd_s)
    caused = rng.random(len(late_s)) < chance_caused
    # A turn-around that caused no lateness needed less than the train stood: draw how much.
    # `ndtr` is the normal distribution function, and `ndtri` its inverse.
    chance = ndtr((stood_s - usual_s) / sd_s) * rng.random(len(late_s))
    shorter_need_s = np.minimum(usual_s + sd_s * ndtri(np.maximum(chance, 1e-9)), stood_s)
    # One that did cause it hid the train's own lateness: draw that from the other departures.
    other_late_s = rng.choice(late_s[~caused], len(late_s))
    return TurnaroundFit(
        usual_s,
        sd_s,
        np.where(caused, stood_s, shorter_need_s),
        np.where(caused, np.minimum(other_late_s, late_s), late_s),
    )


def _fit_need(beyond_s: Floats, late_s: Floats) -> _NeedFit:
    """Fit how much longer turn-arounds need than a first estimate, by maximum likelihood.

    The estimate is the assumed or the planned turn-around time. Each train stood `beyond_s` longer
    than that, and left `late_s` late.
    """

    def negative_log_likelihood(values: Floats) -> float:
        """Return the misfit of `values`: a mean need, and its deviation above the least."""
        mean_s, extra_sd_s = values
        sd_s = _LEAST_SD_S + abs(extra_sd_s)
        log_likelihood, _ = _likelihood_and_causes(beyond_s - mean_s, late_s, sd_s)
        return -log_likelihood

    # The search starts from the best point of a coarse grid.
    means_s = np.quantile(beyond_s, np.geomspace(0.005, 0.6, 12))
    start = min(
        (np.array([mean_s, sd_s]) for mean_s in means_s for sd_s in (1, 5)),
        key=negative_log_likelihood,
    )
    simplex = start + np.array([[0, 0], [-3, 0], [0, 2]])
    options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": 0.1}
    best = minimize(negative_log_likelihood, start, method="Nelder-Mead", options=options)
    # For comparison: a need so short that it never makes a train late.
    never_a_cause = negative_log_likelihood(np.array([beyond_s.min() - 100, 0]))
    mean_s, extra_sd_s = best.x
    return _NeedFit(never_a_cause - best.fun, mean_s, _LEAST_SD_S + abs(extra_sd_s))


def _likelihood_and_causes(beyond_s: Floats, late_s: Floats, sd_s: float) -> tuple[float, Floats]:
    """Return the log-likelihood of the departures, and the chance that a turn-around delayed each.

    Each train stood `beyond_s` longer than the mean need, and left `late_s` late. The need is
    normal, with the deviation `sd_s`. Either the turn-around needed just as long as the train
    stood, and so set its departure, or it needed no more and the train left then for another
    reason.

    Lateness for other reasons may have any distribution. That is taken as the Kaplan-Meier
    estimate, in which each departure counts as far as it was not caused by its turn-around. The
    distribution and the chances are refined in turn.
    """
    # Times are recorded in whole seconds, so a need matches one within half a second either way.
    # `ndtr` is the normal distribution function. A few stray records are no turn-around at all.
    upper, lower = (ndtr((beyond_s + half_s) / sd_s) for half_s in (0.5, -0.5))
    needed_no_more = _STRAY_SHARE + (1 - _STRAY_SHARE) * upper
    needed_just_that = (1 - _STRAY_SHARE) * (upper - lower)
    # Each departure's rank among the distinct values of lateness, and how many left no later.
    _, rank, counts = np.unique(late_s, return_inverse=True, return_counts=True)
    count_no_later = counts.cumsum()
    chance_caused = np.full(len(late_s), 0.5)
    for _ in range(_ROUNDS):
        # The chance of being just this late for another reason, if no later.
        hazard = np.bincount(rank, 1 - chance_caused) / count_no_later
        hazard[0] = 1
        likelihood_if_caused = (1 - hazard[rank]) * needed_just_that
        likelihood = hazard[rank] * needed_no_more + likelihood_if_caused
        chance_caused = likelihood_if_caused / likelihood
    return float(
        np.log(likelihood).sum() + count_no_later[:-1] @ np.log(1 - hazard[1:])
    ), chance_caused
