"""The app, in a real browser and over plain HTTP, each on a server that the test starts."""

import io
import os
import shlex
import subprocess
import sys
import zipfile
from threading import Event
from urllib.parse import urlsplit

import httpx
import pytest
from made_up import command, release, table, tags
from pytest import approx

import wiretag
from wiretag.app import files
from wiretag.app.files import Dropped, safe_name
from wiretag.app.workspace import Workspace

NAME = "<img src=x onerror=alert(1)> HATCHERY"
RELEASES = table([release(hatchery_location_name=NAME)]).write_csv()
# A tag of other fish shows that the files go back to age 2.
CATCH = table([*tags(20, "troll", 5, 2), *tags(1, "troll", 2, code="639999")]).write_csv()
DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  byId("drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
def address(tmp_path):
    """A new app, whose temporary folder must be empty again once it has stopped."""
    (scratch := tmp_path / "temporary").mkdir()
    line = [sys.executable, "-m", "wiretag", "serve", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=environment) as server:
        yield server.stdout.readline().split()[-1]
        assert [path.name[:12] for path in scratch.iterdir()] == ["wiretag-app-"]
        server.terminate()
    assert os.name == "nt" or not list(scratch.iterdir())


@pytest.fixture
def page(browser, address):
    context, problems = browser.new_context(), []
    page = context.new_page()
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on("request", lambda r: r.url.startswith((address, "blob:")) or problems.append(r.url))
    page.goto(address)
    idle(page)
    yield page
    context.close()
    assert problems == []


def idle(page):
    page.wait_for_selector("body[data-busy=false]", timeout=90_000)


def drop(page, **texts):
    with page.expect_response("**/start/read"):
        page.evaluate(DROP, {f"{name}.csv": text for name, text in texts.items()})
    idle(page)


def press(page, selector, key="Enter"):
    """Reach a control with the Tab key alone, and press a key on it."""
    for _ in range(300):
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            page.keyboard.press(key)
            return idle(page)
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reached {selector}")


def test_from_dropped_files_to_results_that_the_command_reproduces(page, tmp_path):
    drop(page, releases=RELEASES, notes="a,b\n1,2\n")
    assert page.inner_text("#missing") == "Still needed: the recoveries of your tag codes."
    assert "Nothing, so it is not used" in page.inner_text("#files")
    drop(page, catch=CATCH)
    assert "21 recoveries" in page.inner_text("#files")
    assert "<Img Src=X" in page.inner_text("#stocks").title()
    page.click("#typing summary")
    for box in page.locator("#escapement input").all():
        box.fill("0")
    page.fill("[aria-label='Brood 2010, marked, age 5']", "sixty")
    page.select_option("[name=preset]", "none")
    page.fill("[name=confidence]", "90")
    for complaint, control, mended in (
        ("Confidence of the intervals = 90.0: should be less than 1", "[name=confidence]", "0.9"),
        ("brood 2010, age 5", "[aria-label='Brood 2010, marked, age 5']", "60"),
    ):
        page.click("#run")
        idle(page)
        assert complaint in page.inner_text("#error")
        page.fill(control, mended)
    page.evaluate("saveForm()")
    page.reload()
    idle(page)
    assert page.input_value("[name=confidence]") == "0.9"
    page.click("#run")
    idle(page)
    report = page.frame_locator("#analyze iframe")
    report.locator("#trend-chart svg").wait_for()
    assert "killed 40% (90% interval" in report.locator("#summary").inner_text()
    assert page.locator("img").count() == report.locator("img").count() == 0

    assert page.is_hidden("#analyze .stale")
    page.click("#tab-setup")
    page.fill("[name=confidence]", "0.8")
    assert page.get_attribute("#analyze .stale", "hidden") is None

    # A file that cannot be read costs nothing that came before it.
    page.click("#tab-setup")
    drop(page, broken=CATCH.replace("2015", '"2015', 1))
    assert page.inner_text("#error").startswith("broken.csv")
    page.click("#tab-download")
    with page.expect_download() as download:
        page.click("#everything")
    zipfile.ZipFile(download.value.path()).extractall(tmp_path)
    assert len(list(tmp_path.glob("analyze/*.docx"))) == 1
    first = wiretag.read_results(tmp_path / "analyze/results")["groups"]
    line = (tmp_path / "commands.txt").read_text(encoding="utf-8").splitlines()[-1]
    assert command(*shlex.split(line)[1:], "--out", "again", cwd=tmp_path).returncode == 0
    again = wiretag.read_results(tmp_path / "again")["groups"]
    assert first["aeq_er_low"].item() == approx(again["aeq_er_low"].item())
    assert again["aeq_er"].item() == approx(0.4)


def test_the_demo_by_keyboard_to_a_comparison_a_forecast_and_a_download(page, tmp_path):
    press(page, "#demo")
    press(page, "#stocks tbody tr:first-child input", "Space")
    assert page.inner_text("#picked") == "1 of 2 will be analysed."
    press(page, "#run")
    page.frame_locator("#analyze iframe").locator("#map-chart svg").wait_for()
    press(page, "#tab-compare")
    press(page, "[name=by]", "End")
    press(page, "[name=by]", "ArrowUp")
    press(page, "[data-start=compare]")
    assert (
        "unmarked against" in page.frame_locator("#compare iframe").locator(".answer").inner_text()
    )
    press(page, "#tab-forecast")
    press(page, "[data-start=forecast]")
    assert "Your proposal" not in page.inner_text("#outlook")
    press(page, "#sliders [type=range]", "Home")
    page.wait_for_selector("#outlook[aria-busy=false] >> text=Their rate falls")
    closed = page.get_attribute("#sliders [type=range]", "aria-label")
    press(page, "#tab-download")
    with page.expect_download() as download:
        press(page, "#everything")
    zipfile.ZipFile(download.value.path()).extractall(tmp_path)
    for line in page.inner_text("#commands").splitlines()[1:]:
        _, name, *arguments = shlex.split(line)
        assert command(name, *arguments, "--out", f"{name}2", cwd=tmp_path).returncode == 0
    for folder in ("forecast/results", "forecast2"):
        rows = wiretag.read_results(tmp_path / folder)["forecast"].filter(fishery=closed)
        assert rows.filter(proposal="base")["deaths"].min() > 0
        assert rows.filter(proposal="Your proposal")["deaths"].max() == 0
    page.set_viewport_size({"width": 380, "height": 700})
    for tab in ("setup", "forecast", "download"):
        page.click(f"#tab-{tab}")
        assert page.evaluate("document.querySelector('main').scrollWidth") <= 380


def test_cancel_leaves_no_result_and_the_next_run_works(page):
    page.click("#demo")
    idle(page)
    with page.expect_response("**/start/analyze"):
        page.click("#run")
    page.click("#cancel")
    idle(page)
    assert page.is_visible("#setup")
    assert page.evaluate("state.results") == {}
    page.click("#run")
    idle(page)
    assert page.is_visible("#analyze iframe")


def test_a_block_from_excel_fills_the_boxes(page):
    drop(page, releases=RELEASES, catch=CATCH)
    page.click("#typing summary")
    page.locator("#escapement input").nth(1).evaluate(
        """(box) => {
          const clipboardData = new DataTransfer();
          clipboardData.setData("text", "7\\t8\\r\\n9\\t\\r\\n");
          box.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
        }"""
    )
    assert page.evaluate("form.escapement.map((each) => each.escapement)") == ["", "7", "8", ""]
    assert page.inner_text("#error") == "1 pasted figure had no box to go in."


def test_who_may_ask(address):
    where = urlsplit(address)
    root = f"http://{where.netloc}"
    assert where.hostname == "127.0.0.1"
    with httpx.Client(trust_env=False) as client:
        for url, headers, status in (
            (f"{address}state", {}, 200),
            (f"{address}state", {"Origin": root}, 200),
            (f"{root}/", {}, 403),
            (f"{root}/state", {}, 403),
            (f"{address[:-2]}é/state", {}, 403),
            (f"{address}state", {"Host": f"example.org:{where.port}"}, 403),
            (f"{address}state", {"Origin": "http://example.org"}, 403),
            (f"{address}state", {"Origin": "http://127.0.0.1:1"}, 403),
            (f"{address}state", {"Origin": "null"}, 403),
        ):
            assert client.get(url, headers=headers).status_code == status, (url, headers)
        assert client.put(f"{address}form", json={"escapement": "../mine.csv"}).status_code == 400
        assert client.put(f"{address}form", json={"by": "x" * 2**23}).status_code == 413
        client.put(f"{address}file", params={"name": "../../../out.csv"}, content=RELEASES)
        assert [each["name"] for each in client.get(f"{address}state").json()["files"]] == [
            "out.csv"
        ]
    taken = command("serve", "--no-browser", "--port", str(where.port))
    assert (taken.returncode, "cannot be used" in taken.stderr) == (2, True)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (r"C:\Users\me\récoltes (2).csv", "récoltes (2).csv"),
        ("..", "file"),
        ("NUL.csv", "_NUL.csv"),
        ("a:b*.csv", "a_b_.csv"),
        (".hidden", "hidden"),
    ],
)
def test_names_stay_in_the_folder(given, kept):
    assert safe_name(given) == kept


def test_no_drop_replaces_another_and_there_is_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 10)
    dropped = Dropped(tmp_path / "dropped")
    for content in (b"one", b"one", b"other"):
        dropped.add("a.csv", io.BytesIO(content), len(content))
    with pytest.raises(wiretag.WiretagError, match=r"b\.csv was not added"):
        dropped.add("b.csv", io.BytesIO(b"three"), 5)
    dropped.remove("../dropped")
    assert dropped.sizes() == {"a (2).csv": 5, "a.csv": 3}


def test_a_cancelled_job_stops_at_its_next_stage(tmp_path, monkeypatch):
    began, go_on, ended, stages = Event(), Event(), Event(), []

    def slowly(records, settings, progress):
        began.set()
        go_on.wait(30)
        try:
            progress("Later", 0.5)
            stages.append("went on")
        finally:
            ended.set()

    monkeypatch.setattr(wiretag, "analyze", slowly, raising=False)
    workspace = Workspace(tmp_path)
    workspace.dropped.add("r.csv", io.BytesIO(RELEASES.encode()), 1)
    workspace.start("analyze")
    assert began.wait(30)
    workspace.cancel()
    assert not workspace.progress()["running"]
    go_on.set()
    assert ended.wait(30)
    assert (stages, workspace.runs) == ([], {})
