"""One user's files, choices and results, and the job that is running on them."""

import os
import shutil
import traceback
import zipfile
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from threading import Event, Lock, RLock, Thread
from typing import Any

import wiretag
from wiretag.analysis import inventory
from wiretag.analysis.inventory import Inventory
from wiretag.analysis.reportable import document_of
from wiretag.analysis.result import Analysis, stocks_by_tags, word_file_names, write_word_file
from wiretag.analysis.study import Study
from wiretag.app.files import Dropped
from wiretag.app.form import (
    PROPOSALS_FILE,
    SETTINGS_FILE,
    Form,
    in_the_apps_words,
    write_proposals,
    write_settings,
)
from wiretag.errors import WiretagError
from wiretag.forecasting.forecasts import Forecast
from wiretag.messages import Progress
from wiretag.report.word import write_word
from wiretag.rmis.reading import Records
from wiretag.settings.model import Settings
from wiretag.validation.generating import write_records

COMMANDS = ("analyze", "compare", "forecast")
COMPARED_BY = {
    "release_site": "release site",
    "release_month": "month of release",
    "size_class": "size at release",
    "rearing_type": "rearing type",
    "mark": "mark",
    "stock": "stock",
}
RESULTS = "results"
MOST_SUMMARIES = 5  # in the zip file, besides that of the stock that is asked for


class Cancelled(Exception):
    """Raised in a job's thread at its next report of progress."""


@dataclass
class Job:
    """A piece of work in the background."""

    name: str
    stage: str = "Starting"
    done: float = 0.0
    error: str | None = None
    over: Event = field(default_factory=Event)

    def tell(self, stage: str, done: float) -> None:
        """The library's `progress`."""
        if self.over.is_set():
            raise Cancelled
        self.stage, self.done = stage, done


@dataclass(frozen=True)
class Read:
    """The dropped files at one moment, and what they hold."""

    folder: Path
    records: Records


@dataclass
class Run:
    """A result, in a folder with the settings that gave it."""

    number: int
    folder: Path
    data: Path
    form: Form
    options: str
    result: Analysis | Study
    written: bool = False


class Workspace:
    """Everything is kept under `folder`. A job that fails or is cancelled changes nothing."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.dropped = folder, Dropped(folder / "dropped")
        self.form, self.job = Form(), Job("none")
        self.job.over.set()
        self.read: Read | None = None
        self.inventory: Inventory | None = None
        self.runs: dict[str, Run] = {}
        self.changing = RLock()
        self._working, self._numbers = Lock(), count(1)

    def in_words(self, error: Exception) -> str:
        """An error as the page shows it, without the path of this folder."""
        if isinstance(error, OSError):
            return f"The app's folder cannot be used ({error.strerror}). Is the disk full?"
        if not isinstance(error, WiretagError):
            traceback.print_exception(error)
            return f"This is a fault in wiretag, not in your files: {error!r}. Please report it."
        known = set(self.inventory.stocks["stock"]) if self.inventory else set()
        text = in_the_apps_words(str(error), self.form, known)
        for folder in sorted(self.folder.iterdir(), reverse=True):
            text = text.replace(f"{folder}{os.sep}", "").replace(f"{folder}:", "Your files:")
        return text

    def cancel(self) -> None:
        """Stop waiting for the job. Its thread ends at its next stage."""
        with self.changing:
            self.job.over.set()

    def files_changed(self) -> None:
        """What was read no longer holds. Results stay, with the files that gave them."""
        with self.changing:
            self.cancel()
            self.read = self.inventory = None

    def start(self, name: str) -> None:
        """Begin `demo`, `read` or one of the `COMMANDS`, in place of any job that is running."""
        job, form = Job(name), self.form

        def work() -> None:
            try:
                with self._working:
                    job.tell("Starting", 0)
                    if name == "demo":
                        self._add_demo()
                    if name in COMMANDS:
                        self._run(name, form, job)
                    else:
                        self._take_inventory(form, job)
            except Cancelled:
                pass
            except Exception as error:
                job.error = self.in_words(error)
            finally:
                job.over.set()

        with self.changing:
            self.cancel()
            self.job = job
        Thread(target=work, daemon=True).start()

    def _keep(self, job: Job, **values: object) -> None:
        with self.changing:
            job.tell(job.stage, job.done)
            vars(self).update(values)

    def _add_demo(self) -> None:
        folder = self.folder / f"demo-{next(self._numbers)}"
        written = write_records(wiretag.generate().records, folder)
        with self.changing:
            self.read = self.inventory = None
            for path in (each for each in written if each.suffix == ".csv"):
                with path.open("rb") as content:
                    self.dropped.add(path.name, content, path.stat().st_size)

    def _take_inventory(self, form: Form, job: Job) -> tuple[Read, Inventory | None]:
        self._keep(job, inventory=None)
        if (read := self.read) is None:
            job.tell("Reading", 0)
            with self.changing:
                folder = self.dropped.copy_to(self.folder / f"data-{next(self._numbers)}")
            read = Read(folder, wiretag.read(folder))
            self._keep(job, read=read)
        if any(each["needed"] for each in inventory.missing(read.records)):
            return read, None
        found = Inventory.of(read.records, Settings.of({"ctc": {"enabled": form.ctc}}), job.tell)
        self._keep(job, inventory=found)
        return read, found

    def _run(self, command: str, form: Form, job: Job) -> None:
        read, found = self.read, self.inventory
        if read is None or found is None:
            read, found = self._take_inventory(form, job)
        number = next(self._numbers)
        folder = self.folder / f"{command}-{number}"
        folder.mkdir()
        known = set(found.stocks["stock"]) if found else set()
        settings = write_settings(form, command, known, folder)
        result, options = _call(command, read.records, settings, form, job.tell)
        run = Run(number, folder, read.folder, form, options, result)
        if not isinstance(result, Forecast):
            job.tell("Writing the report", 0)
            self.written(run)
        self._keep(job, runs=self.runs | {command: run})

    def run_of(self, command: str) -> Run:
        """A command's latest result."""
        if command not in self.runs:
            raise WiretagError("There is no such result yet. Run it first.")
        return self.runs[command]

    def written(self, run: Run) -> Path:
        """Its folder of results. A forecast changes with each slider, so it waits to be asked."""
        if not run.written:
            run.result.write(run.folder / RESULTS)
            run.written = True
        return run.folder / RESULTS

    def propose(self) -> str:
        """The forecast under the sliders, as part of a page."""
        with self.changing:
            run = self.run_of("forecast")
            assert isinstance(run.result, Forecast)
            sliders = [each for each in self.form.sliders if each.fishery in _fisheries(run.result)]
            draft = self.folder / "draft"
            draft.mkdir(exist_ok=True)
            result = run.result.propose(write_proposals(sliders, draft))
            shutil.copyfile(draft / PROPOSALS_FILE, run.folder / PROPOSALS_FILE)
            run.result, run.written = result, False
        return document_of(result).html("sections.html")

    def word_file(self, command: str, stock: str | None) -> Path:
        """The Word document of a result, which for an analysis is about one stock."""
        run = self.run_of(command)
        if isinstance(run.result, Analysis):
            stock = stock or stocks_by_tags(run.result.groups)[0]
            path = run.folder / word_file_names([stock])[0]
            write_word_file(run.result, stock, path)
        else:
            path = run.folder / f"{command}.docx"
            write_word(document_of(run.result), path)
        return path

    def commands(self) -> tuple[dict[Path, str], list[str]]:
        """The name of each folder of data in the download, and the commands to run there."""
        used = dict.fromkeys(run.data for run in self.runs.values())
        names = {path: "data" if n == 1 else f"data-{n}" for n, path in enumerate(used, start=1)}
        return names, [
            f"wiretag {command} {names[run.data]} --config {command}/{SETTINGS_FILE}{run.options} "
            f"--out {command}/{RESULTS}"
            for command, run in self.runs.items()
        ]

    def everything(self, stock: str | None) -> Path:
        """A zip file of the input, every result, and the settings and commands that give them."""
        with self.changing:
            folders, commands = self.commands()
            for command, run in self.runs.items():
                self.written(run)
                stocks = {stock}
                if isinstance(run.result, Analysis):
                    best = stocks_by_tags(run.result.groups)[:MOST_SUMMARIES]
                    stocks = {stock or best[0], *best}
                for each in stocks:
                    self.word_file(command, each)
                folders[run.folder] = command
            path = self.folder / f"everything-{next(self._numbers)}.zip"
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                how = f"To make these results again with wiretag {wiretag.__version__}, run here:"
                archive.writestr("commands.txt", "\r\n".join([how, "", *commands, ""]))
                for folder, name in folders.items():
                    for file in sorted(each for each in folder.rglob("*") if each.is_file()):
                        archive.write(file, f"{name}/{file.relative_to(folder).as_posix()}")
        return path

    def progress(self) -> dict[str, Any]:
        """How the job stands."""
        job = self.job
        running = not job.over.is_set()
        return {key: getattr(job, key) for key in ("name", "stage", "done", "error")} | {
            "running": running
        }

    def state(self) -> dict[str, Any]:
        """All that the page shows."""
        with self.changing:
            read, found = self.read, self.inventory
            holds = inventory.contents(read.records) if read else {}
            unread = "Nothing, so it is not used." if read else ""
            results: dict[str, dict[str, Any]] = {
                command: {
                    "number": run.number,
                    "stale": not read or run.data != read.folder,
                    "form": run.form.model_dump(),
                }
                for command, run in self.runs.items()
            }
            for command, run in self.runs.items():
                if isinstance(run.result, Analysis):
                    results[command]["stocks"] = stocks_by_tags(run.result.groups)
                if isinstance(run.result, Forecast):
                    results[command]["fisheries"] = list(_fisheries(run.result).items())
            return {
                "files": [
                    {"name": name, "bytes": size, "holds": holds.get(name, unread)}
                    for name, size in self.dropped.sizes().items()
                ],
                "missing": inventory.missing(read.records) if read else [],
                "warnings": read.records.findings.filter(severity="warning").to_dicts()
                if read
                else [],
                "stocks": found.stocks.to_dicts() if found else [],
                "form": self.form.model_dump(),
                "job": self.progress(),
                "results": results,
                "commands": self.commands()[1],
            }


def _call(
    command: str, records: Records, settings: Path, form: Form, tell: Progress
) -> tuple[Analysis | Study, str]:
    """A command's result, and the options that it would take besides its settings."""
    if command == "analyze":
        return wiretag.analyze(records, settings, progress=tell), ""
    if command == "compare":
        if form.by not in COMPARED_BY:
            raise WiretagError(f"Compare by one of: {', '.join(COMPARED_BY.values())}.")
        return wiretag.compare(records, settings, by=form.by, progress=tell), f" --by {form.by}"
    proposals = write_proposals((), settings.parent)
    result = wiretag.forecast(records, settings, proposals, progress=tell)
    return result, f" --proposals {command}/{PROPOSALS_FILE}"


def _fisheries(forecast: Forecast) -> dict[str, float]:
    """Each fishery's largest rate under the base, largest first."""
    rows = forecast.tables["forecast"].filter(proposal="base").sort("cyer", descending=True)
    rates = dict(
        rows.unique("fishery", keep="first", maintain_order=True)["fishery", "cyer"].rows()
    )
    return {name: rate for name, rate in rates.items() if name != "all" and rate}
