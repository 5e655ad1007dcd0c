"""What the user has entered, and the files that say the same to the command."""

import csv
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import tomli_w

from wiretag.settings.fields import Section

SETTINGS_FILE, ESCAPEMENT_FILE, PROPOSALS_FILE = (
    "wiretag.toml",
    "typed-escapement.csv",
    "proposals.toml",
)
PROPOSAL = "Your proposal"
BOXES = {
    f"{SETTINGS_FILE}: ": "",
    r"uncertainty\.confidence": "Confidence of the intervals",
    r"fishery\[1\]\.release_mortality": "Share of fish released from sport gear that die",
    r"cohort\.natural_mortality\S*": "Share of Chinook that die naturally",
    r"filter\.brood\S*(?= =)|filter\.brood": "Broods to report",
    r"(less than|less than or equal to) 1\.": r"\1 1. Write a share, such as 0.9 for 90%.",
    r"with --escapement(, or name base_years)?": "under Set up",
    "Leave out --ctc": "Untick the box for indicator stocks",
}


class Typed(Section):
    """One figure of escapement, as it was typed."""

    stock: str
    brood_year: int
    mark: str
    age: int
    escapement: str


class Slider(Section):
    """One fishery's change from the base years."""

    fishery: str
    scale: float = 1.0
    selective: bool = False


class Form(Section):
    """Numbers stay as they were typed, so that the library can say what is wrong with one."""

    ctc: bool = False
    stocks: tuple[str, ...] = ()
    escapement: tuple[Typed, ...] = ()
    preset: str = ""
    release_mortality: str = ""
    natural_mortality: str = ""
    confidence: str = ""
    broods: str = ""
    impute: bool = False
    by: str = "release_site"
    forecast_stock: str = ""
    whole_release: bool = False
    sliders: tuple[Slider, ...] = ()


def _number(text: str) -> float | str:
    return float(text) if re.fullmatch(r"\s*\d*\.?\d+\s*", text) else text.strip()


def _without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        kept = {key: _without_blanks(each) for key, each in value.items()}
        return {key: each for key, each in kept.items() if each or isinstance(each, float)}
    return value


def _typed(form: Form, known: Collection[str]) -> list[Typed]:
    """The boxes of each brood that has any figure. One that is empty says that it is unknown."""
    return [each for each in form.escapement if each.stock in known]


def in_the_apps_words(message: str, form: Form, known: Collection[str]) -> str:
    """The library's message, with the boxes that stand for the keys, rows and options it names."""
    for row, each in enumerate(_typed(form, known), start=2):
        box = f"Typed escapement of {each.stock}, brood {each.brood_year}, age {each.age}"
        for after in ",:":
            message = message.replace(f"{ESCAPEMENT_FILE}, row {row}{after}", box + after)
    for pattern, words in BOXES.items():
        message = re.sub(pattern, words, message)
    return message


def write_settings(form: Form, command: str, known: Collection[str], folder: Path) -> Path:
    """The settings file of one command, and any escapement that was typed for `known` stocks."""
    typed = _typed(form, known)
    if typed:
        with (folder / ESCAPEMENT_FILE).open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(Typed.model_fields))
            writer.writeheader()
            writer.writerows(each.model_dump() for each in typed)
    forecast, mortality = command == "forecast", form.release_mortality.strip()
    picked = [form.forecast_stock] if forecast else [s for s in form.stocks if s in known]
    broods = form.broods.strip()
    natural = [
        _number(each) for each in re.split(r",?\s+|;|,(?=0?\.)", form.natural_mortality) if each
    ]
    settings = {
        "version": 1,
        "preset": form.preset,
        "escapement": [ESCAPEMENT_FILE] * bool(typed),
        "filter": {"stock": picked, "brood": "" if forecast or broods.lower() == "all" else broods},
        "expansion": {
            "impute_unsampled": form.impute,
            "basis": "release" * (forecast and form.whole_release),
        },
        "cohort": {"natural_mortality": {"chinook": natural}},
        "uncertainty": {"confidence": _number(form.confidence)},
        "ctc": {"enabled": form.ctc},
        "fishery": [{"gear": "sport", "release_mortality": _number(mortality)}] * bool(mortality),
    }
    return _write_toml(_without_blanks(settings), folder / SETTINGS_FILE)


def write_proposals(sliders: Collection[Slider], folder: Path) -> Path:
    """One proposal, of the sliders that have been moved."""
    moved = (each.model_dump(exclude_defaults=True) for each in sliders)
    changes = [change for change in moved if len(change) > 1]
    proposals = {"proposal": [{"name": PROPOSAL, "change": changes}]} if changes else {}
    return _write_toml({"version": 1, **proposals}, folder / PROPOSALS_FILE)


def _write_toml(content: dict[str, Any], path: Path) -> Path:
    path.write_text(tomli_w.dumps(content), encoding="utf-8")
    return path
