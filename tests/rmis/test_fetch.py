"""`wiretag fetch`, against a local server only."""

import json
import subprocess
import sys
import threading
import traceback
from pathlib import Path

import made_up
import polars as pl
import pytest
from made_up import BARE, SITE, release, stratum, tag, tags
from mock_rmis import HANG_UP, KEY, serving
from polars.testing import assert_frame_equal
from pytest import approx

import wiretag
from wiretag import WiretagError
from wiretag.rmis.api import client
from wiretag.rmis.api.download import download
from wiretag.rmis.api.selection import Selection

PLACES = [
    {"location_code": f"{SITE} H", "location_type": "3", "name": "TEST HATCHERY"},
    {"location_code": f"{SITE} H", "location_type": "1", "name": "A RECOVERY SITE"},
    {"location_code": f"{SITE} R", "location_type": "4", "name": 'RIVIÈRE "Ł", UPPER'},
    {"location_code": f"{SITE} S", "location_type": "5", "name": "TEST CR"},
]


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    waited = []
    monkeypatch.setattr(client, "sleep", waited.append)
    monkeypatch.setenv("RMIS_API_KEY", KEY)
    return waited


@pytest.fixture
def rmis():
    with serving() as service:
        service.hold(release=[release()], recovery=tags(3, "hatchery", 3), location=PLACES)
        yield service


@pytest.fixture
def out(tmp_path):
    return tmp_path / "données [new]"


@pytest.fixture
def fetch(rmis, out):
    def run(options=None, **filters):
        selection = Selection(**(filters or {"species": ["chinook"]}))
        return download(selection, out, rmis.url, **(options or {}))

    return run


@pytest.fixture
def command(rmis, out):
    return lambda *options: made_up.process("fetch", "--url", rmis.url, "--out", out, *options)


@pytest.fixture
def interrupted(rmis, fetch):
    """Stopped on the last of three pages, which hold five recoveries."""
    rmis.hold(recovery=tags(5, "hatchery", 3))
    rmis.largest_page = 2
    rmis.fault = on_page(3, (400, {"message": "Stop"}))
    with pytest.raises(WiretagError, match="Stop"):
        fetch()
    del rmis.fault
    rmis.requests.clear()


def on_page(number, reply):
    return lambda request: (request.endpoint, request.page) == ("recovery", number) and reply


def in_turn(*replies):
    remaining = iter(replies)
    return lambda request: next(remaining, None)


def written(out, name):
    return pl.read_csv((out / f"{name}.csv").read_bytes(), infer_schema=False)


def stored(out):
    return b"".join(file.read_bytes() for file in out.rglob("*") if file.is_file())


def assert_nothing_to_analyze(out):
    with pytest.raises(WiretagError, match="holds no data files"):
        wiretag.analyze(out)


def test_field_report_14_no_match_gives_empty_tables(command, fetch, out):
    done = command("--tag-code", "999999")
    assert done.returncode == 0, done.stderr
    assert "No releases match" in done.stdout
    records = wiretag.read(out)
    assert records.releases.height == records.recoveries.height == records.catch_sample.height == 0
    assert fetch(tag_code=["630001"]).counts["releases"] == 1


@pytest.mark.parametrize(("count", "pages"), [(1000, [1]), (1001, [1, 2])])
def test_field_report_14_every_page_is_read(rmis, fetch, out, count, pages):
    rmis.hold(recovery=tags(count, "hatchery", 3))
    assert fetch().counts["recoveries"] == count
    assert rmis.pages_asked("recovery") == pages
    assert written(out, "recoveries")["recovery_id"].n_unique() == count


def test_field_report_14_an_error_on_page_2_shows_the_message(rmis, command, out):
    rmis.hold(recovery=tags(1001, "hatchery", 3))
    rmis.fault = on_page(2, (400, {"message": "The database is resting"}))
    done = command("--species", "1")
    assert done.returncode == 2
    assert "page 2: the server answered 400 (The database is resting)" in done.stderr
    assert_nothing_to_analyze(out)


def test_a_download_gives_the_rates_of_the_same_rows_as_csv(rmis, command, out, tmp_path):
    # The server leaves out empty keys, so the releases and one stratum fill every column.
    releases = made_up.pair(cwt_2nd_mark="5001", cwt_2nd_mark_count=0)
    recoveries = [
        *tags(10, "troll", 3, 4.0),
        *tags(2, "sport", 3, None, flag="S", catch_sample_id="007"),
        *tags(50, "hatchery", 4),
        *tags(60, "hatchery", 4, code="630002"),
    ]
    filled = dict.fromkeys(["period", "first_period", "last_period", *made_up.HEAD_COUNTS], 0)
    strata = [
        stratum("sport", 2013, 500, 100, "007", number_cwt_estimated=5.0, **filled),
        stratum("sport", 2013, 300, 0),
    ]
    rmis.hold(
        release=[*releases, release("630003", brood=2011)],
        recovery=[*recoveries, tag("troll", 3, code="630003", brood=2011)],
        catchsample=[
            *strata,
            stratum("sport", 1999, 9, 9),
            stratum("sport", 2013, 9, 9, species="2"),
        ],
    )
    done = command("--hatchery", "3F105~", "--brood", "2005-2010")
    assert done.returncode == 0, done.stderr
    plain = tmp_path / "plain"
    plain.mkdir()
    for name, rows in {"a": releases, "b": recoveries, "c": strata}.items():
        made_up.table(rows).write_csv(plain / f"{name}.csv")
    settings = BARE | {"expansion": {"blank_estimates": "catch_sample"}}
    fetched, expected = wiretag.analyze(out, settings), wiretag.analyze(plain, settings)
    for name in ("groups", "exploitation", "cohorts", "dit"):
        assert_frame_equal(fetched.tables[name], expected.tables[name])
    assert made_up.findings(fetched) == made_up.findings(expected)
    marked = made_up.one(fetched.groups, mark="marked")["group"]
    assert made_up.rate(fetched, group=marked)["ser"] == approx((40 + 10) / 100)
    assert written(out, "catch-sample").height == 2
    analysed = made_up.command("analyze", out, "--no-report", "--out", tmp_path / "results")
    assert analysed.returncode == 0, analysed.stderr
    assert KEY.encode() not in stored(out)


def test_dates_names_and_absent_keys(rmis, fetch, out):
    rmis.hold(
        release=[
            release("061234", first_release_date="2011", last_release_date="201105"),
            release("##0001", last_release_date="20110503", stock_location_code="2FS^^X"),
            release("!17", last_release_date=None),
        ],
        recovery=[
            tag("troll", 3, code="061234", recovery_date=None),
            tag("troll", 3, code="##0001", recovery_date=None, recovery_date_year=2013)
            | {"recovery_date_month": 7, "recovery_date_day": 4},
        ],
    )
    assert fetch().notes == ["RMIS has no name for stock 2FS  X."]
    releases = written(out, "releases")
    assert releases["tag_code_or_release_id"].to_list() == ["!17", "##0001", "061234"]
    assert releases["last_release_date"].to_list() == [None, "20110503", "201105"]
    assert releases["first_release_date"].to_list() == [None, None, "2011"]
    records = wiretag.read(out)
    assert set(records.releases["release_location_name"]) == {'RIVIÈRE "Ł", UPPER'}
    assert set(records.releases["hatchery_location_name"]) == {"TEST HATCHERY"}
    assert records.recoveries["recovery_date"].to_list() == [20130704, None]
    assert len(rmis.pages_asked("recovery")) == 2  # none for the untagged release


@pytest.mark.parametrize(
    ("filters", "codes"),
    [
        ({"tag_code": ["01,02", "04"]}, "01 02 04"),
        ({"tag_code": ["0~", "01"]}, "01 02 03 04"),
        ({"brood": ["2005-2006,2010"]}, "01 02 04"),
        ({"species": ["Coho,3"]}, "03 04"),
        ({"species": ["chinook"], "brood": ["2006-2010"]}, "02"),
        ({"hatchery": ["2F  A"]}, "01 02"),
        ({"hatchery": ["2F^^A"]}, "01 02"),
        ({"stock": ["5F~"]}, "04"),
        ({"where": ["brood_year=2005,2008"]}, "01 03"),
        ({"where": ["brood_year > 2005", "brood_year<2010"]}, "02 03"),
        ({"where": ["species<>1"]}, "03 04"),
        ({"where": ["comments=a&b +c~"]}, "03"),
    ],
)
def test_filters(rmis, fetch, out, filters, codes):
    rmis.hold(
        release=[
            release("01", 2005, hatchery_location_code="2F  A"),
            release("02", 2006, hatchery_location_code="2F^^A"),
            release("03", 2008, species="2", comments="a&b +c=d"),
            release("04", 2010, species="3", stock_location_code="5F222"),
        ]
    )
    fetch(**filters)
    assert written(out, "releases")["tag_code_or_release_id"].to_list() == codes.split()


def test_names_can_be_done_without(rmis, fetch):
    del rmis.tables["location"]
    with pytest.raises(WiretagError, match="--no-names"):
        fetch()
    done = fetch({"names": False})
    assert (done.resumed, done.counts["recoveries"]) == (True, 3)


def test_a_code_that_finds_nothing_is_reported(fetch):
    assert fetch(tag_code=["630001,63001"]).notes == [
        "No release that passes the filters has tag_code_or_release_id=63001."
    ]


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"tag_code": []}, "needs a filter"),
        ({"tag_code": [" "], "species": ["1"]}, "--tag-code: is empty"),
        ({"species": ["chinok"]}, "Did you mean 'chinook'"),
        ({"brood": ["2010-2005"]}, "low to high"),
        ({"where": ["run!=3"]}, "should be a column"),
        ({"where": ["run>="]}, "should be a column"),
        ({"where": ["page=2"]}, "not a column"),
        ({"where": ["run<>1,2"]}, "only with ="),
        ({"where": ["run=1", "run=2"]}, "might obey only one"),
    ],
)
def test_bad_filters_are_refused_before_any_request(rmis, fetch, out, filters, message):
    with pytest.raises(WiretagError, match=message):
        fetch(**filters)
    assert (rmis.requests, out.exists()) == ([], False)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("brod_year=2010", "Did you mean 'brood_year'"),
        ("species=2", "did not apply species=2"),
        ("brood_year<2000", "did not apply brood_year<2000"),
    ],
)
def test_a_filter_that_the_server_ignores_is_noticed(rmis, fetch, where, message):
    rmis.fault = in_turn((200, {"totalCount": 1, "records": rmis.tables["release"]}))
    with pytest.raises(WiretagError, match=message):
        fetch(where=[where])
    assert fetch().counts["releases"] == 1  # nothing was kept, so no --restart is needed


def test_passing_failures_are_retried_with_longer_waits(rmis, fetch, waits):
    rmis.fault = in_turn((503, "<html>"), HANG_UP, (429, {}, {"Retry-After": 30}), (500, {}))
    assert fetch().counts["recoveries"] == 3
    assert waits == [1, 2, 30, 8]


def test_an_outage_ends_with_the_message(rmis, fetch, waits):
    rmis.fault = lambda request: (503, {"message": "Back on Monday"})
    with pytest.raises(WiretagError, match=r"Back on Monday.*resume"):
        fetch()
    assert waits == [1, 2, 4, 8, 16]


@pytest.mark.parametrize("body", ["<html>Log in", [], {"totalCount": 1, "records": [1]}, {}])
def test_a_reply_that_is_not_records(rmis, fetch, body):
    rmis.fault = in_turn((200, body))
    with pytest.raises(WiretagError, match="not a page of RMIS records"):
        fetch()


@pytest.mark.parametrize(
    ("total", "sent", "message"),
    [
        (3, [], "counts 3 records but sent 2"),
        (3, [0], "sent 3, of which 2 were distinct"),
        (4, [2], "total changed from 3 to 4"),
    ],
)
def test_the_total_is_checked(rmis, fetch, out, total, sent, message):
    rmis.largest_page = 2
    records = [rmis.tables["recovery"][position] for position in sent]
    rmis.fault = on_page(2, (200, {"totalCount": total, "records": records}))
    with pytest.raises(WiretagError, match=message):
        fetch()
    assert_nothing_to_analyze(out)
    del rmis.fault
    assert fetch().counts["recoveries"] == 3


def test_progress_is_told(rmis, fetch):
    rmis.largest_page = 2
    told = []
    fetch({"progress": lambda *step: told.append(step)})
    assert [done for stage, done in told if stage.startswith("Recoveries")] == [0, 2 / 3, 1]


def test_resuming_asks_only_for_what_is_missing(interrupted, rmis, fetch, out):
    assert_nothing_to_analyze(out)
    assert KEY.encode() not in stored(out)
    assert fetch(species=["1"]).resumed
    assert rmis.pages_asked("release") == rmis.pages_asked("location") == []
    assert rmis.pages_asked("recovery") == [2, 3]  # page 2 again, to see that nothing changed
    assert written(out, "recoveries")["recovery_id"].n_unique() == 5
    assert len(list(out.iterdir())) == 4


def test_records_replaced_during_an_interruption_are_not_mixed(interrupted, rmis, fetch, out):
    rmis.hold(recovery=tags(5, "troll", 3))
    fetch()
    assert written(out, "recoveries")["fishery"].to_list() == ["10"] * 5


def test_damaged_pages_are_fetched_again(interrupted, fetch, out):
    for page in out.rglob("1.json"):
        page.write_bytes(page.read_bytes()[:20])
    assert fetch().counts == {"releases": 1, "recoveries": 5, "catch_sample": 0}


def test_other_filters_do_not_resume(interrupted, rmis, fetch):
    with pytest.raises(WiretagError, match="other filters"):
        fetch(species=["coho"])
    assert rmis.requests == []
    assert fetch({"restart": True}, species=["coho"]).counts["recoveries"] == 0


def test_state_of_a_later_format_is_refused(interrupted, fetch, out):
    state = out / ".wiretag-fetch/state.json"
    state.write_text(json.dumps(json.loads(state.read_text()) | {"format_version": 2}))
    with pytest.raises(WiretagError, match="newer wiretag"):
        fetch()


def test_a_killed_fetch_resumes(rmis, command, out):
    reached, killed = threading.Event(), threading.Event()

    def stall(request):
        if request.endpoint != "catchsample":
            return None
        reached.set()
        killed.wait(60)
        return HANG_UP

    rmis.fault = stall
    line = ["-m", "wiretag", "fetch", "--url", rmis.url, "--out", out, "--brood", "2010"]
    with subprocess.Popen([sys.executable, *line]) as process:
        reached.wait(60)
        process.kill()
    killed.set()
    del rmis.fault
    assert_nothing_to_analyze(out)
    assert "Resumed" in command("--brood", "2010").stdout
    assert rmis.pages_asked("recovery") == [1]
    assert written(out, "recoveries").height == 3


@pytest.mark.parametrize("locked", ["catch-sample.csv", "releases.csv", "recoveries.csv"])
def test_a_failure_while_tables_are_put_in_place(fetch, out, monkeypatch, locked):
    rename = Path.rename

    def refuse(source, target):
        if target.name == locked:
            raise PermissionError(13, "Permission denied")
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", refuse)
        with pytest.raises(WiretagError, match="open in Excel"):
            fetch()
    with pytest.raises(WiretagError, match=r"no data files|[Nn]o (release|recover)"):
        wiretag.analyze(out)
    assert fetch().counts["recoveries"] == 3


def test_a_finished_download_is_replaced_only_on_request_and_whole(rmis, fetch, out):
    fetch()
    with pytest.raises(WiretagError, match="already holds a finished download"):
        fetch()
    rmis.hold(recovery=tags(4, "troll", 3))
    rmis.fault = on_page(1, (400, {"message": "Stop"}))
    with pytest.raises(WiretagError, match="Stop"):
        fetch({"restart": True, "strata": False})
    assert written(out, "recoveries").height == 3
    del rmis.fault
    fetch({"strata": False})
    manifest = json.loads((out / "fetch.json").read_text())
    assert manifest["format_version"] == 1
    assert manifest["rows"] == {"releases.csv": 1, "recoveries.csv": 4}
    assert not (out / "catch-sample.csv").exists()


def test_the_users_own_files_are_never_replaced(fetch, out):
    out.mkdir()
    (out / "releases.csv").write_text("mine")
    with pytest.raises(WiretagError, match="that fetch did not write"):
        fetch({"restart": True})
    assert stored(out) == b"mine"


@pytest.mark.parametrize(("key", "message"), [("", "needs an API key"), ("a\nb", "no key has")])
def test_a_missing_or_malformed_key(rmis, fetch, monkeypatch, key, message):
    monkeypatch.setenv("RMIS_API_KEY", key)
    with pytest.raises(WiretagError, match=message):
        fetch()
    assert rmis.requests == []


def test_a_wrong_key_is_not_echoed(command, monkeypatch):
    monkeypatch.setenv("RMIS_API_KEY", "wrong-secret")
    done = command("--species", "1")
    assert done.returncode == 2
    assert "(Unknown key <key>). Check RMIS_API_KEY" in done.stderr
    assert "wrong-secret" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    "reply",
    [
        (503, {"message": ["Bad", KEY]}),
        (400, "x" * 290 + KEY),
        (200, {"headers": {"xapikey": KEY}}),
        (302, "", {"Location": "/login?key=made-up%2Fkey%2B0123456789"}),
    ],
)
def test_the_key_is_in_no_error(rmis, fetch, reply):
    rmis.fault = lambda request: reply
    with pytest.raises(WiretagError, match="<key>") as caught:
        fetch()
    assert "made-up" not in "".join(traceback.format_exception(caught.value))


def test_the_key_goes_to_no_redirect_and_no_plain_proxy(rmis, fetch, monkeypatch):
    with serving() as other:
        monkeypatch.setenv("http_proxy", other.url)
        monkeypatch.setenv("no_proxy", "")
        rmis.fault = lambda request: (307, "", {"Location": f"{other.url}/release"})
        with pytest.raises(WiretagError, match="never sent on"):
            fetch()
        assert other.requests == []


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("http://rmis.invalid", "plain http"),
        ("http://127.0.0.1.invalid", "plain http"),
        ("rmis.invalid", "starts with https"),
        ("https://rmis.invalid:port", "starts with https"),
        ("https://me:secret@rmis.invalid", "only the base address"),
        ("https://rmis.invalid?xapikey=secret", "only the base address"),
    ],
)
def test_unsafe_addresses(address, message):
    """Only the text is examined; nothing connects."""
    with pytest.raises(WiretagError, match=message) as caught:
        client.checked_address(address)
    assert "secret" not in str(caught.value)


def test_a_hatchery_is_found_by_name(fetch):
    done = fetch(hatchery=["Test Creek"])
    assert (done.counts["recoveries"], done.notes) == (3, ['Took "Test Creek" for TEST HATCHERY.'])
