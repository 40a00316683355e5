"""A finished run as artifacts in Prefect's UI."""

import hashlib
import re

from prefect import task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from regen_model.findings import Finding
from regen_model.pipeline.comparison import Summary, comparison_table, outcome_lines, rules_table
from regen_model.pipeline.runs import RunResult
from regen_tasks.markdown import escaped, markdown_picture, markdown_table

_MOST_FINDINGS = 200


def show_results(feed: str, result: RunResult) -> None:
    _create_artifacts(feed, quote(result))  # type: ignore[call-overload]


@task(name="artifacts", task_run_name="artifacts", cache_policy=NO_CACHE, persist_result=False)
def _create_artifacts(feed: str, result: RunResult) -> None:
    summary = result.summary
    pages = {
        "comparison": _comparison(summary),
        "rule-check": markdown_table(*rules_table(summary["verification"])),
        "data-warnings": _findings(summary),
        "chart": markdown_picture("Power over the day, and the saving by hour", result.chart_svg),
    }
    publish_pages(feed, result.run_id, pages)


def publish_pages(feed: str, run_id: str, pages: dict[str, str]) -> None:
    """Each page of Markdown as an artifact, under a key that later runs of the feed share."""
    for name, markdown in pages.items():
        description = escaped(f"{name.replace('-', ' ').capitalize()}: {feed}, run {run_id}")
        create_markdown_artifact(markdown, key=f"{_slug(feed)}-{name}", description=description)


def _comparison(summary: Summary) -> str:
    parts = []
    for day in summary["days"]:
        table = comparison_table({**summary, "days": [day]})
        parts += [f"**{', '.join(day['dates'])}**", markdown_table(*table)]
    return "\n\n".join([*parts, *map(escaped, outcome_lines(summary))])


def _findings(summary: Summary) -> str:
    findings = [Finding(**finding) for finding in summary["findings"]]
    if not findings:
        return "Nothing to remark on."
    rows = [(finding.level, finding) for finding in findings[:_MOST_FINDINGS]]
    more = len(findings) - len(rows)
    return markdown_table(["Kind", "Remark"], rows) + (
        f"\n\n{more} more are in summary.json." * bool(more)
    )


def _slug(feed: str) -> str:
    """An artifact's key may hold only lower-case ASCII letters, digits and dashes."""
    slug = re.sub("[^a-z0-9]+", "-", feed.lower()).strip("-")
    return slug or hashlib.sha256(feed.encode()).hexdigest()[:8]
