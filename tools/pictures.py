"""Takes the manual's screenshots, by following its tutorial in Chromium.

python tools/pictures.py
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

FOLDER = Path(__file__).resolve().parents[1] / "docs/pictures"
DRAWING_MS = 1500


def _settle(page: Page) -> None:
    page.wait_for_timeout(DRAWING_MS)
    page.wait_for_selector("body[data-busy=false]")
    page.wait_for_timeout(DRAWING_MS)


def _follow_tutorial(page: Page) -> None:
    page.get_by_role("button", name="Try the demo").click()
    _settle(page)
    page.screenshot(path=FOLDER / "app.png")
    page.get_by_role("button", name="Run the analysis").click()
    _settle(page)
    report = page.frames[1]
    page.screenshot(path=FOLDER / "report.png")
    heading = report.get_by_role("heading", name="By whom, where and when?")
    heading.evaluate("heading => heading.scrollIntoView()")
    _settle(page)
    page.screenshot(path=FOLDER / "map.png")
    page.click("#tab-forecast")
    page.click("[data-start=forecast]")
    _settle(page)
    page.locator("#sliders input[type=range]").first.fill("50")
    _settle(page)
    page.screenshot(path=FOLDER / "forecast.png")


def main() -> None:
    """Start the app, take the pictures, and stop it."""
    command = [sys.executable, "-m", "wiretag", "serve", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        assert app.stdout
        try:
            with sync_playwright() as playwright:
                chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
                browser = playwright.chromium.launch(executable_path=chromium)
                page = browser.new_page(viewport={"width": 1200, "height": 800})
                page.goto(app.stdout.readline().split()[-1])
                _follow_tutorial(page)
        finally:
            app.terminate()


if __name__ == "__main__":
    main()
