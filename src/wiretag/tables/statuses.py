"""The codes in the `status`, `sar_flag` and `doubts` columns, and how to ask for them.

The last two columns list any number of codes with spaces between. They are written by `listing`
and read by `sar_flagged`, `doubted` and `listed`, in the pipeline and in saved results alike.
"""

from collections.abc import Mapping
from enum import StrEnum
from typing import TypeVar

import polars as pl

Code = TypeVar("Code", bound=StrEnum)


class Status(StrEnum):
    """Whether a group's brood is complete, or why its rates need care."""

    COMPLETE = "complete"
    PROJECTED = "projected"
    UNFINISHED = "unfinished"
    LATE_START = "late_start"
    NO_RECOVERIES = "no_recoveries"
    NO_ESCAPEMENT = "no_escapement"
    UNEXPANDED_ESCAPEMENT = "unexpanded_escapement"
    NOT_CONVERGED = "not_converged"
    NO_LIFE_HISTORY = "no_life_history"


class Doubt(StrEnum):
    """A reason not to take a group's rates on trust. Each is the code of a finding too."""

    CARCASSES_UNEXPANDED = "carcasses_unexpanded"
    ESTIMATE_OUTLIER = "estimate_outlier"
    ESCAPEMENT_COLLAPSED = "escapement_collapsed"
    CATCH_NOT_REPORTED = "catch_not_reported"


INCOMPLETE = (Status.PROJECTED, Status.UNFINISHED, Status.LATE_START)
LACKING_ESCAPEMENT = (Status.NO_ESCAPEMENT, Status.UNEXPANDED_ESCAPEMENT)
# Groups with these statuses are given no rates.
WITHHELD = (Status.NO_RECOVERIES, *LACKING_ESCAPEMENT, Status.NOT_CONVERGED, Status.NO_LIFE_HISTORY)


def status_is(*statuses: Status, column: str = "status") -> pl.Expr:
    """Whether a row has one of these statuses."""
    return pl.col(column).is_in([status.value for status in statuses])


def sar_flagged(*statuses: Status) -> pl.Expr:
    """Whether a row's smolt-to-adult return runs low for any of these reasons."""
    return _lists_any("sar_flag", statuses)


def doubted(*doubts: Doubt) -> pl.Expr:
    """Whether a row has any of these doubts."""
    return _lists_any("doubts", doubts)


def listing(conditions: Mapping[Code, pl.Expr]) -> pl.Expr:
    """The codes whose conditions hold, in the order given, or null if none does."""
    codes = (pl.when(holds).then(pl.lit(code.value)) for code, holds in conditions.items())
    return pl.concat_str(pl.lit(None, pl.String), *codes, separator=" ", ignore_nulls=True).replace(
        "", None
    )


def listed(kind: type[Code], cell: str | None) -> list[Code]:
    """The codes in one cell of a `listing`."""
    return [kind(code) for code in (cell or "").split()]


def _lists_any(column: str, codes: tuple[StrEnum, ...]) -> pl.Expr:
    found = pl.col(column).str.split(" ").list
    return pl.any_horizontal(found.contains(code.value) for code in codes).fill_null(False)


HAS_RATES = ~status_is(*WITHHELD)
# The first reason why a row's smolt-to-adult return runs low, or `complete`.
SAR_STATUS = pl.col("sar_flag").str.split(" ").list.first().fill_null(Status.COMPLETE.value)
