"""How long the whole coast's report takes to open in Chromium, against one hatchery's."""

import shutil
import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright
from timing import SHARED, require_shared, verdict

import wiretag

ROUNDS, TARGET = 5, 2.0
WATCH = """
window.seen = {};
new MutationObserver(() => {
  if (document.querySelector(".first figure + figure svg")) seen.first ??= performance.now();
  if (document.body?.dataset.ready === "true") seen.all ??= performance.now();
}).observe(document, { subtree: true, attributes: true, childList: true });
"""


def opening_times(browser: Browser, report: Path) -> tuple[float, float]:
    """Median seconds until the first screen is drawn, and until every chart is."""
    times = []
    for _ in range(ROUNDS):
        page = browser.new_page()
        page.add_init_script(WATCH)
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready=true]")
        times.append(page.evaluate("[seen.first / 1000, seen.all / 1000]"))
        page.close()
    first, whole = map(statistics.median, zip(*times, strict=True))
    return first, whole


def main() -> None:
    """Print both times for both reports."""
    require_shared()
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        for name in ("grovers", "coast"):
            wiretag.analyze(SHARED / "data" / name).write(Path(out, name))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        one, coast = (
            opening_times(browser, Path(out, name, "report.html")) for name in ("grovers", "coast")
        )
    print(f"Grovers Creek: first screen {one[0]:.2f} s, every chart {one[1]:.2f} s")
    print(
        f"The coast: first screen {coast[0]:.2f} s, {coast[0] / one[0]:.2f} times that; under "
        f"{TARGET} s: {verdict(coast[0] < TARGET)}. Every chart {coast[1]:.2f} s"
    )


if __name__ == "__main__":
    main()
