"""Which releases a user wants, where a hatchery or a stock may go by its name."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from wiretag.errors import WiretagError
from wiretag.messages import first_few
from wiretag.rmis.api.queries import Alternatives, Query, Record, release_queries, split_values

# Told the role of a place and a word of its name, it gives places that may fit.
LookUp = Callable[[str, str], Iterable[Record]]

IS_A_CODE = re.compile(r"[1-7]([FM].*)?$|.*~.*")
# Agencies shorten these, or leave them out.
COMMON_WORDS = {
    *("creek", "cr", "river", "r", "lake", "lk", "hatchery", "h", "hat", "fish", "national"),
    *("nfh", "state", "salmon", "stock", "s", "the"),
}
MOST_NAMED = 12


def _words(name: object) -> list[str]:
    return re.findall(r"[^\W_]+", str(name or "").casefold().replace("'", ""))


def telling_words(name: str) -> list[str]:
    """The words that tell one place from another, or all of them if none does."""
    return [word for word in _words(name) if word not in COMMON_WORDS] or _words(name) or [name]


@dataclass(frozen=True)
class Selection:
    """The filters of `fetch`. `indicator` holds the conditions that its acronyms stand for."""

    tag_code: Sequence[str] = ()
    hatchery: Sequence[str] = ()
    stock: Sequence[str] = ()
    species: Sequence[str] = ()
    brood: Sequence[str] = ()
    where: Sequence[str] = ()
    indicator: Alternatives = field(default_factory=list)

    def described(self) -> list[list[str]]:
        """The queries in words, with names as they were given. A bad filter is refused."""
        return [list(map(str, query.conditions)) for query in release_queries(**vars(self))]

    def names(self) -> list[tuple[str, str]]:
        """Each value that is not a location code, after its role."""
        return [
            (role, value)
            for role in ("hatchery", "stock")
            for value in split_values(f"--{role}", getattr(self, role))
            if not IS_A_CODE.match(value)
        ]

    def queries(self, look_up: LookUp) -> tuple[list[Query], list[str]]:
        """The queries with codes in place of names, and notes of what the names were taken for."""
        filters, notes = dict(vars(self)), []
        for role, name in self.names():
            wanted = telling_words(name)
            found = {
                str(place["location_code"]): str(place["name"]).strip()
                for place in look_up(role, max(wanted, key=len))
                if set(wanted) <= set(_words(place.get("name")))
            }
            if not found:
                raise WiretagError(
                    f"--{role}: RMIS has no {role} whose name holds {' and '.join(wanted)}. Try "
                    "fewer words, or give its location code."
                )
            others = [each for each in split_values(role, filters[role]) if each != name]
            filters[role] = [*others, *found]
            notes.append(f'Took "{name}" for {first_few(sorted({*found.values()}), MOST_NAMED)}.')
        return release_queries(**filters), notes
