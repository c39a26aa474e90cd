"""Takes the manual's pictures from two real reports. It needs Chromium on the path.

Follow the tutorial, which makes `book`, and run `make demo`, which makes `obligor-demo`. Then:

    python docs/scripts/pictures.py book obligor-demo
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

FOLDER = Path(__file__).parents[1] / "pictures"
WIDTH = 1200


def take(page: Page, workspace: str, part: str, height: int, name: str) -> None:
    """The top of one part of the current report. The summary is shown with the contents beside it."""
    page.goto((Path(workspace).resolve() / "current" / "report.html").as_uri())
    box = page.locator(part).bounding_box()
    clip = {"x": box["x"] - 16, "y": box["y"], "width": box["width"] + 32, "height": height}
    if part == "#summary":
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": height}
    page.screenshot(path=FOLDER / f"{name}.png", clip=clip, full_page=True)


def main(tutorial: str, demo: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-sandbox"])
        page = browser.new_page(viewport={"width": WIDTH, "height": 1200})
        take(page, demo, "#summary", 1096, "report")
        take(page, demo, "#the-credit-cycle", 812, "credit-cycle")
        take(page, tutorial, "#summary", 724, "tutorial-summary")
        take(page, tutorial, "#backtest-through-time", 440, "tutorial-backtest")
        browser.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
