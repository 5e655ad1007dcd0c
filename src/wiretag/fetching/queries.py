"""One question to the API, and whether a reply answers it."""

import operator
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self
from urllib.parse import quote

from wiretag.errors import WiretagError, describe_choices

Record = dict[str, Any]

WILDCARD = "~"
ORDERINGS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


class Condition(NamedTuple):
    """A filter as the API writes it, such as `run_year>=2020`."""

    column: str
    comparison: str
    value: str

    def __str__(self) -> str:
        return "".join(self)

    def is_broken_by(self, record: Record) -> bool:
        """Whether a record plainly fails. How the server orders text is left to the server."""
        found = record.get(self.column)
        if self.comparison == "=" and isinstance(found, str | int):
            pattern = ".*".join(map(re.escape, _plain(self.value).split(WILDCARD)))
            fits = re.fullmatch(pattern, _plain(str(found)), re.DOTALL)
            return not fits and not _same_number(str(found), self.value)
        if self.comparison in ORDERINGS and isinstance(found, int) and self.value.isdecimal():
            return not ORDERINGS[self.comparison](found, int(self.value))
        return False


def _plain(text: str) -> str:
    return text.replace("^", " ").strip().casefold()


def _same_number(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return False


@dataclass(frozen=True)
class Query:
    """The records of one endpoint that meet every condition."""

    endpoint: str
    conditions: tuple[Condition, ...]

    @classmethod
    def equal(cls, endpoint: str, **values: str) -> Self:
        """The records with these values."""
        return cls(endpoint, tuple(Condition(name, "=", value) for name, value in values.items()))

    def __str__(self) -> str:
        return f"/{self.endpoint} with {' and '.join(map(str, self.conditions))}"

    def encoded(self) -> str:
        """The path and query string. `a>1` has no `=`, so an ordinary form encoder will not do."""
        terms = (
            column + quote(comparison, safe="=") + quote(value, safe="")
            for column, comparison, value in self.conditions
        )
        return f"{self.endpoint}?{'&'.join(terms)}"

    def check_answer(self, records: list[Record]) -> None:
        """Refuse the reply of a server that ignored a filter, which could be all of RMIS."""
        columns = {name for record in records for name in record}
        for condition in self.conditions:
            if records and condition.column not in columns:
                raise WiretagError(
                    f"{self}: the records sent have no column {condition.column}, so the filter "
                    f"cannot be checked. {describe_choices(condition.column, columns)}"
                )
            for record in filter(condition.is_broken_by, records):
                raise WiretagError(
                    f"{self}: the server did not apply {condition}; it sent a record with "
                    f"{record[condition.column]!r}. Use another filter, or download CSV files "
                    "from the RMIS website."
                )
