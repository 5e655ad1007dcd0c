"""`wiretag fetch` with no key, against a local server only."""

import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import polars as pl
import pytest
from made_up import SITE, command, one, release, stratum, table, tags
from pytest import approx

import wiretag
from wiretag import WiretagError
from wiretag.conventions.ctc.indicators import by_definition, definitions, release_conditions
from wiretag.rmis.api import client
from wiretag.rmis.api.published import download_in_bulk, meets
from wiretag.rmis.api.selection import Selection

NAMELESS = {"hatchery_location_name": None, "stock_location_name": None}
ELSEWHERE = {"hatchery_location_code": "5F333^^^^H1", "avg_weight": 4.5}
PLACES = [
    {
        "location_code": f"{SITE} H".replace(" ", "^"),
        "location_type": 3,
        "name": "TEST CR HATCHERY",
    },
    {"location_code": "5F333^^^^H1", "location_type": 3, "name": "OTHER HATCHERY"},
]


def csv(rows):
    return table(rows).write_csv().encode()


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", content)
    return packed.getvalue()


class Handler(BaseHTTPRequestHandler):
    """An ordinary file server: an index page, tags, and ranges. `cut` breaks replies off."""

    def do_GET(self):
        server, name = self.server, self.path.removeprefix("/data/")
        index = "".join(f'<a href="/data/{each}">{each[:9]}..</a>' for each in server.files)
        content = server.files[name] if name else index.encode()
        tag, start, status = f'"{hashlib.sha256(content).hexdigest()}"', 0, 200
        if self.headers["If-None-Match"] == tag:
            content, status = b"", 304
        elif self.headers["If-Range"] == tag:
            start, status = int(self.headers["Range"][6:-1]), 206
        server.asked.append((name, status))
        self.send_response(status)
        self.send_header("ETag", tag)
        self.send_header("Content-Length", len(content) - start)
        self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.end_headers()
        self.wfile.write(content[start:][: server.cut.get(name)])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def rmis(monkeypatch):
    monkeypatch.delenv("RMIS_API_KEY", raising=False)
    monkeypatch.setattr(client, "sleep", lambda seconds: None)
    old = table(tags(60, "hatchery", 4)).rename({"number_cwt_estimated": "estimated_number"})
    releases = [release(avg_weight=10, **NAMELESS), release("090001", **NAMELESS, **ELSEWHERE)]
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.cut = [], {}
        server.url = f"http://127.0.0.1:{server.server_port}/data/"
        server.files = {
            "RL050_ALL_FULLSET.zip": zipped(csv(releases)),
            "RL042_ALL_FULLSET.zip": zipped(csv(releases[1:])),
            "LC050_ALL_FULLSET.zip": zipped(csv(PLACES)),
            "RC050_CDFO_2013.csv": csv(
                [*tags(20, "troll", 3, 2), *tags(5, "troll", 3, 1, "090001")]
            ),
            "RC042_CDFO_2013.csv": csv(tags(7, "troll", 3)),
            "RC041_WDFW_2014.csv": old.write_csv().encode(),
            "RC050_WDFW_1990.csv": csv(tags(1, "troll", 3)),
            "CS050_CDFO_2013.csv": csv([stratum("troll", 2013, 900, 450, species=s) for s in "12"]),
            "gear.zip": b"",
        }
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(rmis, tmp_path):
    def run(**filters):
        selection = Selection(**(filters or {"tag_code": ["630001"]}))
        return download_in_bulk(
            selection, tmp_path / "out", rmis.url, tmp_path / "cache", restart=True
        )

    return run


def test_two_commands_from_a_hatcherys_name_to_a_rate(rmis, tmp_path):
    options = ("--url", rmis.url, "--cache", "cache", "--hatchery", "test creek")
    done = command("fetch", *options, cwd=tmp_path)
    assert 'Took "test creek" for TEST CR HATCHERY.' in done.stdout, done.stderr
    assert command("analyze", "rmis-download", "--no-report", cwd=tmp_path).returncode == 0
    group = one(wiretag.read_results(tmp_path / "wiretag-results")["groups"])
    assert (group["stock"][:16], group["ser"]) == ("Test Cr Hatchery", approx(0.4))
    assert wiretag.read(tmp_path / "rmis-download").catch_sample.height == 1
    assert {"RC050_WDFW_1990.csv", "RC042_CDFO_2013.csv"}.isdisjoint(dict(rmis.asked))


def test_only_what_has_changed_is_downloaded_again(rmis, fetch):
    fetch()
    rmis.asked.clear()
    rmis.files["RC041_WDFW_2014.csv"] = csv(tags(3, "hatchery", 4))
    assert fetch().counts["recoveries"] == 23
    assert [name for name, status in rmis.asked if name and status != 304] == [
        "RC041_WDFW_2014.csv"
    ]


@pytest.mark.parametrize(("replaced", "status", "count"), [(False, 206, 80), (True, 200, 90)])
def test_a_broken_file_resumes_unless_it_was_replaced(rmis, fetch, replaced, status, count):
    name = "RC050_CDFO_2013.csv"
    rmis.cut[name] = 100
    with pytest.raises(WiretagError, match="same command later to resume"):
        fetch()
    rmis.cut.clear()
    if replaced:
        rmis.files[name] = csv(tags(30, "troll", 3))
    assert fetch().counts["recoveries"] == count
    assert dict(rmis.asked)[name] == status


@pytest.mark.parametrize(
    ("filters", "codes"),
    [
        ({"hatchery": ["~159999~"]}, ["630001"]),
        ({"hatchery": ["other", f"{SITE} H"]}, ["630001", "090001"]),
        ({"where": ["avg_weight<5"]}, ["090001"]),
        ({"where": ["last_release_date_month=5", "tag_code_or_release_id<>090001"]}, ["630001"]),
        ({"species": ["coho"]}, []),
        ({"brood": ["2005-2010"], "tag_code": ["90001"]}, []),
    ],
)
def test_filters(fetch, tmp_path, filters, codes):
    fetch(**filters)
    found = pl.read_csv(tmp_path / "out/releases.csv", infer_schema=False)
    assert found["tag_code_or_release_id"].to_list() == codes


def test_what_cannot_be_used_is_named(rmis, fetch):
    for filters, message in (
        ({"hatchery": ["Nowhere Creek"]}, "no hatchery whose name holds nowhere"),
        ({"where": ["weight>5"]}, "no column weight. Did you mean 'avg_weight'"),
    ):
        with pytest.raises(WiretagError, match=message):
            fetch(**filters)
    rmis.files["RC041_WDFW_2014.csv"] = b"<html><body>Log in</body></html>"
    with pytest.raises(WiretagError, match=r"RC041_WDFW_2014\.csv: is an HTML page"):
        fetch()
    rmis.files.clear()
    with pytest.raises(WiretagError, match="lists no files"):
        fetch()
    with pytest.raises(WiretagError, match="Did you mean 'GAD'"):
        release_conditions(["gadd"])


def test_a_table_open_in_excel_costs_no_other(fetch, tmp_path, monkeypatch):
    def contents():
        return {file.name: file.read_bytes() for file in tmp_path.glob("out/*.*") if file.is_file()}

    def refusing(source, target, rename=Path.rename):
        if source == tmp_path / "out/releases.csv":
            raise PermissionError(13, "in use")
        return rename(source, target)

    fetch()
    before = contents()
    monkeypatch.setattr(Path, "rename", refusing)
    with pytest.raises(WiretagError, match="open in Excel"):
        fetch(tag_code=["090001"])
    assert contents() == before


def test_an_acronym_takes_in_all_of_the_indicators_releases(shared):
    path = shared / "data/coast/releases.parquet"
    text, releases = pl.read_parquet(path), wiretag.read(path).releases
    indicator = by_definition(releases)
    for acronym in definitions():
        alternatives = release_conditions([acronym])
        fits = pl.any_horizontal(
            pl.all_horizontal(meets(each, text.columns) for each in conditions)
            for conditions in alternatives
        )
        # Releases that are alike in the columns asked about are tried once, which is far quicker.
        alike = text.group_by(set(fits.meta.root_names())).agg(codes="tag_code_or_release_id")
        found = alike.filter(fits)["codes"].explode().drop_nulls().str.zfill(6)
        assert set(releases["tag_code"].filter(indicator == acronym).str.zfill(6)) <= set(found), (
            acronym
        )
        assert len(found) < text.height / 10
