import gc
import importlib
import os
import pkgutil
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import wiretag

# Each core has a worker already, so more threads would only wait on each other. Whether threads
# change a result is tested in processes of its own, in cli/test_bounds.py.
if "PYTEST_XDIST_WORKER" in os.environ:
    for name in ("OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ.setdefault(name, "1")

# Hypothesis also tries the constants of whatever modules are loaded. With all of them loaded, its
# examples do not depend on which tests ran earlier in the same worker.
for module in pkgutil.walk_packages(wiretag.__path__, "wiretag."):
    importlib.import_module(module.name)
# Otherwise every collection of garbage walks through all of those modules again.
gc.freeze()
gc.set_threshold(100_000)  # as the command does

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_REFERENCE_DATA = "needs the reference data in ../shared, beside the checkout"


# A worker takes a file at a time. These start first, so that none runs on alone at the end.
LONGEST_FILES = (
    *("test_calibration.py", "test_real_records.py", "test_report.py", "test_manual.py"),
    *("test_one_number.py", "test_features_together.py", "test_app.py", "test_docstrings.py"),
    *("test_promises.py", "test_against_the_committee.py", "test_reconstruction.py"),
)


def pytest_configure(config):
    config.addinivalue_line("markers", "calibration: the coverage study, which takes long")
    config.option.loadscopereorder = False  # or xdist would order the files by their tests' number


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


def pytest_sessionfinish(session):
    """In CI, the only excuse for a skip is that there is no ../shared at all."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if not os.environ.get("CI") or not reporter or hasattr(session.config, "workerinput"):
        return
    unexcused = [
        report.nodeid
        for report in reporter.stats.get("skipped", [])
        if SHARED.exists() or NO_REFERENCE_DATA not in str(report.longrepr)
    ]
    if unexcused:
        reporter.write_line(f"\nFAILED, since CI lets none of these skip: {unexcused}", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def shared():
    """Real RMIS records and a peer's output, which may not be redistributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip(NO_REFERENCE_DATA)
    return SHARED


@pytest.fixture(scope="session")
def grovers_records(shared):
    return wiretag.read([shared / "data/grovers", shared / "data/catch-sample-2002-2012.csv"])


@pytest.fixture(scope="session")
def grovers(grovers_records):
    return wiretag.analyze(grovers_records)


@pytest.fixture(scope="session")
def george_adams(shared):
    return wiretag.analyze(shared / "data/george-adams")


@pytest.fixture(scope="session")
def browser():
    found = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not found:
        pytest.skip("needs Chromium on the PATH, or its path in CHROMIUM")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=quiet)


@pytest.fixture
def open_page(browser):
    """Opens a page offline. Any error in it, or request from it, fails the test."""
    context = browser.new_context(offline=True)
    problems = []

    def open_file(path, unfolded=False):
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda note: note.type == "error" and problems.append(note.text))
        page.on(
            "request", lambda asked: asked.url.startswith("http") and problems.append(asked.url)
        )
        page.goto(Path(path).as_uri())
        page.wait_for_selector("body[data-ready=true]")
        if unfolded:
            page.click("#unfold")
            page.evaluate("drawing(() => {})")
        return page

    yield open_file
    context.close()
    assert problems == []
