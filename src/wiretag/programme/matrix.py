"""The data matrix of Morishima and Alexandersdottir (2004), filled in for one analysis."""

from collections.abc import Iterator
from typing import Literal

import polars as pl
from pydantic import field_validator

from wiretag.cohort.exploitation import ALL
from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.results import Analysis
from wiretag.settings.fields import Section
from wiretag.settings.tables import read_rows

OWN = "coded-wire tags"
BY_CELL = "group, age and fishery"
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
Element = tuple[str, str, str, str | None, str | None, str | None]


class MatrixRow(Section):
    """One element of a cohort, or one process, for one technology."""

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


def _observed(analysis: Analysis) -> Iterator[Element]:
    groups = analysis.groups
    by_fishery = analysis.exploitation.filter(
        pl.col("fishery") != ALL, pl.col("recoveries") > 0, age=ALL
    )
    traced = dict(analysis.recoveries().filter(counted_as="used")["kind"].value_counts().rows())

    def element(
        name: str, tags: int, method: str, stratification: str, table: pl.DataFrame, amount: str
    ) -> Element:
        if not tags:
            return name, "missing", "No tag with an estimate was recovered", None, None, None
        pse = (
            table.filter(pl.col(amount) > 0)
            .select((100 * pl.col(f"{amount}_se") / pl.col(amount)).median())
            .item()
        )
        return (
            name,
            "observed",
            method,
            stratification,
            f"{tags:,} tags",
            None if pse is None else f"Median PSE {pse:.0f}%",
        )

    counted = groups["tagged_released"].drop_nulls()
    yield (
        (
            "fish released",
            "observed",
            "Counts reported to RMIS",
            "tag code",
            f"{counted.sum():,} tagged fish",
            "Taken as exact",
        )
        if len(counted)
        else ("fish released", "missing", "The releases have no counts", None, None, None)
    )
    expanded = "Tags found, times the agency's expansion"
    yield element(
        "landed catch",
        int(groups["fishery_recoveries"].sum()),
        expanded,
        BY_CELL,
        by_fishery,
        "landed",
    )
    yield element(
        "hatchery escapement",
        traced.get("hatchery", 0),
        expanded,
        "group and age",
        groups,
        "hatchery_return",
    )
    yield element(
        "spawning-ground escapement",
        traced.get("spawning_ground", 0),
        expanded,
        "group and age",
        analysis.cohorts,
        "spawning_ground",
    )
    natural = analysis.tables.get("natural_cohorts")
    yield (
        (
            "natural stock escapement",
            "missing",
            "No returns of a natural stock were given",
            None,
            None,
            None,
        )
        if natural is None
        else (
            "natural stock escapement",
            "observed",
            "Your table of returns",
            "brood and age",
            f"{natural['brood_year'].n_unique()} broods",
            "The CVs in that table",
        )
    )


def _assumed(analysis: Analysis) -> Iterator[Element]:
    settings, codes = analysis.settings, set(analysis.findings["code"])
    rows = analysis.exploitation.filter(pl.col("fishery") != ALL, pl.col("recoveries") > 0, age=ALL)

    def error(name: str) -> str:
        cv = getattr(settings.uncertainty, f"{name}_cv")
        return f"CV {cv:.0%} on the rate" if cv else "No error on the rate is included"

    def element(
        name: str, present: bool, method: str, lacking: str, stratification: str, rate: str
    ) -> Element:
        return (
            (name, "assumed", method, stratification, None, error(rate))
            if present
            else (name, "missing", lacking, None, None, None)
        )

    for name, kind, method, rate in (
        ("drop-off", "dropoff", "A share of the fish handled", "dropoff"),
        (
            "sublegal deaths",
            "sublegal",
            "Short fish per legal fish, times release mortality",
            "sublegal_release_mortality",
        ),
        (
            "non-retention deaths",
            "non_retention_legal",
            "Scaled from the catch, times release mortality",
            "release_mortality",
        ),
    ):
        known = rows[kind].count()
        method_and_reach = (
            f"{method}; for {known / max(rows.height, 1):.0%} of group-fishery totals"
        )
        yield element(
            name, known > 0, method_and_reach, "Not in RMIS, and not given", BY_CELL, rate
        )
    sources = set(analysis.tables["unmarked"]["source"])
    basis = "Double index groups" if "double_index" in sources else "Marked tags alone"
    method = f"{basis}, by the forward method"
    yield element(
        "unmarked deaths in selective fisheries",
        bool(sources),
        method,
        "No marked group met a selective fishery",
        BY_CELL,
        "release_mortality",
    )
    yield element(
        "natural mortality",
        True,
        "A fixed schedule",
        "",
        "species and ocean age",
        "natural_mortality",
    )
    lost = bool(analysis.cohorts["prespawn_deaths"].sum())
    yield element(
        "pre-spawning mortality",
        lost,
        "Your rates",
        "No rates were given",
        "stock and year",
        "prespawn_mortality",
    )
    if "unsampled_imputed" in codes:
        yield (
            "unsampled catch",
            "assumed",
            "Imputed from neighbouring strata or stated rates",
            BY_CELL,
            None,
            "Chance only",
        )
    else:
        seen = "Catch/sample records show some" if "unsampled_catch" in codes else "None is known"
        yield "unsampled catch", "missing", f"{seen}; it is not imputed", None, None, None


def data_matrix(analysis: Analysis, findings: Findings) -> pl.DataFrame:
    """A row per technology and element. The user's rows for coded-wire tags amend wiretag's own."""
    names = ("element", "status", "method", "stratification", "sample_size", "uncertainty")
    rows: dict[tuple[str, str], dict[str, object]] = {
        (OWN, each[0]): {"part": "data", **dict(zip(names, each, strict=True))}
        for each in (*_observed(analysis), *_assumed(analysis))
    }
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
