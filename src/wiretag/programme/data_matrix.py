"""The data matrix of Morishima and Alexandersdottir (2004), filled in for one analysis."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import polars as pl
from pydantic import field_validator

from wiretag.analysis.result import Analysis
from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.settings.fields import Section
from wiretag.settings.rules import read_rows
from wiretag.tables.analysis import ALL

OWN = "coded-wire tags"
BY_CELL = "group, age and fishery"
# Each element's column of the exploitation table, its method, and the rate that it rests on.
INCIDENTAL = {
    "drop-off": ("dropoff", "A share of the fish handled", "dropoff"),
    "sublegal deaths": (
        "sublegal",
        "Shakers per legal fish, times release mortality",
        "sublegal_release_mortality",
    ),
    "non-retention deaths": (
        "non_retention_legal",
        "Scaled from the catch, times release mortality",
        "release_mortality",
    ),
}
PROCESSES = {
    "choose and tag groups": (
        "Indicator groups are tagged and their releases reported to RMIS",
        "Releasing agencies",
    ),
    "sample and read": (
        "Catch and escapement are sampled, and tags read and expanded",
        "Sampling agencies",
    ),
    "analyse": ("Cohorts are reconstructed and rates estimated", "The analyst"),
    "apply to natural stocks": (
        "Indicator rates are carried over to natural escapement",
        "The analyst",
    ),
}


class Element(NamedTuple):
    """Where one part of a cohort comes from. For a missing one, `method` says why it is."""

    element: str
    status: Literal["observed", "assumed", "missing"]
    method: str
    stratification: str | None = None
    sample_size: str | None = None
    uncertainty: str | None = None


class MatrixRow(Section):
    """A row of the user's table: one element of a cohort, or one process, for one technology."""

    technology: str
    element: str
    part: Literal["data", "process"] | None = None
    status: Literal["observed", "assumed", "missing"] | None = None
    method: str | None = None
    stratification: str | None = None
    sample_size: str | None = None
    uncertainty: str | None = None
    who: str | None = None
    cost: str | None = None

    @field_validator("element", "part", "status", mode="before")
    @classmethod
    def _any_case(cls, text: str) -> str:
        return text.lower()


def _fishery_totals(analysis: Analysis) -> pl.DataFrame:
    return analysis.exploitation.filter(pl.col("fishery") != ALL, pl.col("recoveries") > 0, age=ALL)


def _released(groups: pl.DataFrame) -> Element:
    name, counted = "fish released", groups["tagged_released"].drop_nulls()
    if counted.is_empty():
        return Element(name, "missing", "The releases have no counts")
    size = f"{counted.sum():,} tagged fish"
    return Element(name, "observed", "Counts reported to RMIS", "tag code", size, "Taken as exact")


def _recovered(analysis: Analysis) -> Iterator[Element]:
    def expanded(name: str, tags: int, by: str, table: pl.DataFrame, amount: str) -> Element:
        if not tags:
            return Element(name, "missing", "No tag with an estimate was recovered")
        found = table.filter(pl.col(amount) > 0)
        pse = found.select((100 * pl.col(f"{amount}_se") / pl.col(amount)).median()).item()
        method = "Tags found, times the agency's expansion"
        error = None if pse is None else f"Median PSE {pse:.0f}%"
        return Element(name, "observed", method, by, f"{tags:,} tags", error)

    caught = int(analysis.groups["fishery_recoveries"].sum())
    yield expanded("landed catch", caught, BY_CELL, _fishery_totals(analysis), "landed")
    # No table of results counts the tags of the two kinds of escapement apart.
    kinds = analysis.recoveries().filter(counted_as="used")["kind"]
    for name, kind, table, amount in (
        ("hatchery escapement", "hatchery", analysis.groups, "hatchery_return"),
        ("spawning-ground escapement", "spawning_ground", analysis.cohorts, "spawning_ground"),
    ):
        yield expanded(name, int((kinds == kind).sum()), "group and age", table, amount)


def _natural_escapement(natural_cohorts: pl.DataFrame | None) -> Element:
    name = "natural stock escapement"
    if natural_cohorts is None:
        return Element(name, "missing", "No returns of a natural stock were given")
    size, error = f"{natural_cohorts['brood_year'].n_unique()} broods", "The CVs in that table"
    return Element(name, "observed", "Your table of returns", "brood and age", size, error)


def _unseen_deaths(analysis: Analysis) -> Iterator[Element]:
    def assumed(name: str, method: str, by: str, rate: str) -> Element:
        cv = getattr(analysis.settings.uncertainty, f"{rate}_cv")
        error = f"CV {cv:.0%} on the rate" if cv else "No error on the rate is included"
        return Element(name, "assumed", method, by, uncertainty=error)

    totals = _fishery_totals(analysis)
    for name, (column, method, rate) in INCIDENTAL.items():
        if known := totals[column].count():
            reach = f"for {known / totals.height:.0%} of group-fishery totals"
            yield assumed(name, f"{method}; {reach}", BY_CELL, rate)
        else:
            yield Element(name, "missing", "Not in RMIS, and not given")

    name = "unmarked deaths in selective fisheries"
    if sources := set(analysis.tables["unmarked"]["source"]):
        basis = "Double index groups" if "double_index" in sources else "Marked tags alone"
        yield assumed(name, f"{basis}, by the forward method", BY_CELL, "release_mortality")
    else:
        yield Element(name, "missing", "No marked group met a selective fishery")

    name = "natural mortality"
    yield assumed(name, "A fixed schedule", "species and ocean age", "natural_mortality")

    name = "pre-spawning mortality"
    if analysis.cohorts["prespawn_deaths"].sum():
        yield assumed(name, "Your rates", "stock and year", "prespawn_mortality")
    else:
        yield Element(name, "missing", "No rates were given")


def _unsampled_catch(finding_codes: pl.Series) -> Element:
    name = "unsampled catch"
    if "unsampled_imputed" in finding_codes:
        method = "Imputed from neighbouring strata or stated rates"
        return Element(name, "assumed", method, BY_CELL, uncertainty="Process error only")
    reported = "unsampled_catch" in finding_codes
    seen = "Catch/sample records show some" if reported else "None is known"
    return Element(name, "missing", f"{seen}; it is not imputed")


def data_matrix(analysis: Analysis, findings: Findings) -> pl.DataFrame:
    """A row per technology and element. The user's rows for coded-wire tags amend wiretag's own."""
    elements = [
        _released(analysis.groups),
        *_recovered(analysis),
        _natural_escapement(analysis.tables.get("natural_cohorts")),
        *_unseen_deaths(analysis),
        _unsampled_catch(analysis.findings["code"]),
    ]
    rows = {(OWN, each.element): {"part": "data", **each._asdict()} for each in elements}
    rows |= {
        (OWN, name): {"part": "process", "element": name, "method": what, "who": who}
        for name, (what, who) in PROCESSES.items()
    }
    parts = {element: row["part"] for (_, element), row in rows.items()}
    given = analysis.settings.audit.technologies
    for place, row in [] if given is None else read_rows(given, MatrixRow, findings):
        if row.element not in parts and row.part is None:
            raise WiretagError(
                f"{place}: unknown element {row.element!r}. {describe_choices(row.element, parts)} "
                "To add one of your own, give its part: data or process."
            )
        known = rows.setdefault((row.technology, row.element), {"part": parts.get(row.element)})
        known |= row.model_dump(exclude_none=True)
    table = [row | {"technology": technology} for (technology, _), row in rows.items()]
    return pl.DataFrame(table, schema=dict.fromkeys(MatrixRow.model_fields, pl.String))
