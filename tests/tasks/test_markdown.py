import html

import pytest
from markdown_it import MarkdownIt

from regen_tasks.markdown import markdown_table


@pytest.mark.parametrize(
    "name",
    [
        "<img src=x onerror=alert(1)>",
        "**A** | [b](https://example.org) `c`",
        "![x](y) &amp; \\| ~~z~~",
    ],
)
def test_a_stations_name_stays_text_in_a_table(name):
    page = MarkdownIt("js-default", {"html": True}).render(markdown_table(["Station"], [[name]]))
    assert f"<td>{html.escape(name, quote=False)}</td>" in page
