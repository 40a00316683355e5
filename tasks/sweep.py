"""A finished sweep as artifacts in Prefect's UI."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from regen_model.pipeline.comparison import finding_lines
from regen_model.pipeline.runs import RunResult
from regen_model.sweep.results import sweep_lines, sweep_table
from regen_tasks.markdown import escaped, markdown_picture, markdown_table
from regen_tasks.results import publish_pages


@task(name="artifacts", task_run_name="artifacts", cache_policy=NO_CACHE, persist_result=False)
def show_sweep(feed: str, result: RunResult) -> None:
    summary = result.summary
    lines = map(escaped, [*sweep_lines(summary), *finding_lines(summary)])
    pages = {
        "sweep-table": "\n\n".join([markdown_table(*sweep_table(summary)), *lines]),
        "sweep-chart": markdown_picture("Saving against allowed shift", result.chart_svg),
    }
    publish_pages(feed, result.run_id, pages)
