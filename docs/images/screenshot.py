"""Makes the README's picture from a report: `python docs/images/screenshot.py out/report.html`."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("report.png")
VERDICT_AND_DIAGRAM = """
    nav, footer, .cautions, .controls, .screen, section:not(#diagram), #diagram :is(h2, h2 + p)
        { display: none }
    #diagram { padding: 0.6rem 0; border: 0 }
    canvas { height: 17rem }
"""


def main(report: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-lcd-text"]
        )
        page = browser.new_page(viewport={"width": 1150, "height": 600})
        page.goto(report.resolve().as_uri())
        page.add_style_tag(content=VERDICT_AND_DIAGRAM)
        page.evaluate(
            "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )
        page.screenshot(path=PICTURE, full_page=True)
    print(f"Wrote {PICTURE} ({PICTURE.stat().st_size / 1000:.0f} kB)")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
