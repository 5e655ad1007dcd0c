"""Questions to the API: made from the user's filters, and checked against each reply.

The API takes comma lists only on enumerated fields, so each alternative is a query of its own.
"""

import itertools
import math
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self
from urllib.parse import quote

from wiretag.errors import WiretagError, describe_choices
from wiretag.messages import expand_ranges, unbroken_spans
from wiretag.rmis.codes import SPECIES

Record = dict[str, Any]

WILDCARD = "~"
ORDERINGS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}

WHERE = re.compile(r"\s*([A-Za-z]\w*)\s*(<>|>=|<=|=|>|<)\s*([^\s<>=].*?)\s*", re.ASCII)
NOT_COLUMNS = ("page", "perpage", "sort", "fields", "search")
YEAR = re.compile(r"(19|2[01])[0-9]{2}|2200")
MOST_QUERIES = 10_000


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
            fits = re.fullmatch(wildcards_as_pattern(self.value), _plain(str(found)), re.DOTALL)
            return not fits and not _same_number(str(found), self.value)
        if self.comparison in ORDERINGS and isinstance(found, int) and self.value.isdecimal():
            return not ORDERINGS[self.comparison](found, int(self.value))
        return False


def _plain(text: str) -> str:
    return text.replace("^", " ").strip().casefold()


def wildcards_as_pattern(value: str) -> str:
    """A regular expression for a value, in lower case and with blanks for ^."""
    return ".*".join(map(re.escape, _plain(value).split(WILDCARD)))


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


# Any one of these will do. Each is a set of conditions that must all hold.
Alternatives = list[tuple[Condition, ...]]


def release_queries(
    *,
    tag_code: Sequence[str] = (),
    hatchery: Sequence[str] = (),
    stock: Sequence[str] = (),
    species: Sequence[str] = (),
    brood: Sequence[str] = (),
    where: Sequence[str] = (),
    indicator: Sequence[tuple[Condition, ...]] = (),
) -> list[Query]:
    """Queries that together find the releases passing every filter, in a fixed order."""
    filters = [
        any_of("tag_code_or_release_id", split_values("--tag-code", tag_code, r"[\s,;]+")),
        any_of("hatchery_location_code", split_values("--hatchery", hatchery)),
        any_of("stock_location_code", split_values("--stock", stock)),
        any_of("species", [_species_code(name) for name in split_values("--species", species)]),
        _broods(brood),
        list(indicator),
        *map(_where, sorted(set(where))),
    ]
    filters = [alternatives for alternatives in filters if alternatives]
    if not filters:
        raise WiretagError(
            "fetch needs a filter, since RMIS holds over ten million recoveries. Give --tag-code, "
            "--hatchery, --indicator, --stock, --species, --brood or --where."
        )
    if (count := math.prod(map(len, filters))) > MOST_QUERIES:
        raise WiretagError(
            f"These filters combine into {count:,} queries, and the limit is {MOST_QUERIES:,}. "
            "List fewer values, or use the wildcard ~."
        )
    return [_query(choice) for choice in itertools.product(*filters)]


def _query(choice: tuple[tuple[Condition, ...], ...]) -> Query:
    conditions = sorted(set(itertools.chain(*choice)))
    for first, second in itertools.pairwise(conditions):
        if (first.column, first.comparison) == (second.column, second.comparison):
            raise WiretagError(
                f"The filters {first} and {second} compare one column in the same way, and the "
                "server might obey only one. Keep one, or list alternatives as column=a,b."
            )
    return Query("release", tuple(conditions))


def split_values(option: str, given: Sequence[str], separator: str = ",") -> list[str]:
    """The values of an option that may be repeated, or given a list."""
    values: list[str] = []
    for text in given:
        parts = [part.strip() for part in re.split(separator, text) if part.strip()]
        if not parts:  # such as an unset shell variable, which must not widen the download
            raise WiretagError(f"{option}: is empty. Give a value, or leave the option out.")
        values += parts
    return values


def spellings(location_code: str) -> list[str]:
    """Format 5.0 writes a code's blanks as ^, and which form the API holds is not documented."""
    return sorted({location_code.replace("^", " "), location_code.replace(" ", "^")})


def any_of(column: str, values: Sequence[str]) -> Alternatives:
    """That a column has one of these values."""
    if column.endswith("location_code"):
        values = [spelling for value in values for spelling in spellings(value)]
    return [(Condition(column, "=", value),) for value in sorted(set(values))]


def _species_code(given: str) -> str:
    for code, name in SPECIES.items():
        if given.lower() in (code, name):
            return code
    choices = describe_choices(given.lower(), SPECIES.values())
    raise WiretagError(f"--species: there is no species {given!r}. {choices}")


def _broods(given: Sequence[str]) -> Alternatives:
    try:
        parts = [str(part) for part in expand_ranges(split_values("--brood", given))]
    except ValueError as error:
        raise WiretagError(f"--brood: {error}.") from error
    if wrong := [part for part in parts if not YEAR.fullmatch(part)]:
        raise WiretagError(f"--brood: {wrong[0]!r} is not a year. Give one such as 2009.")
    years = [int(part) for part in parts]
    return [
        (Condition("brood_year", "=", str(first)),)
        if first == last
        else (Condition("brood_year", ">=", str(first)), Condition("brood_year", "<=", str(last)))
        for first, last in unbroken_spans(set(years))
    ]


def _where(text: str) -> Alternatives:
    parts = WHERE.fullmatch(text)
    if not parts:
        raise WiretagError(
            f"--where {text!r}: should be a column, one of = <> > < >= <=, and a value, such as "
            '"avg_weight>=5". Put it in double quotes, or the shell will take > and < for itself.'
        )
    condition = Condition(parts[1].lower(), parts[2], parts[3])
    if condition.column in NOT_COLUMNS:
        raise WiretagError(f"--where {text!r}: {condition.column} is not a column of releases.")
    if condition.comparison == "=":
        return any_of(condition.column, split_values("--where", [condition.value]))
    if "," in condition.value:
        raise WiretagError(f"--where {text!r}: a list of values works only with =.")
    return [(condition,)]
