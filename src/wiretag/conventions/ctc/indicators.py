"""The committee's indicator stocks, and the tag codes that belong to each.

They are defined by hatchery, site, parents, run and age at release, so that they reach new broods.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import Self

import polars as pl

from wiretag.errors import WiretagError, describe_choices
from wiretag.findings import Findings
from wiretag.fisheries.locations import starts_in
from wiretag.formats.user_tables import open_user_tables, read_user_table
from wiretag.messages import expand_ranges
from wiretag.rmis.api.queries import WILDCARD, Alternatives, any_of
from wiretag.rmis.releases import DIT_GROUP, IS_UNMARKED
from wiretag.rmis.repairs import pad_codes
from wiretag.schema import TEXT, YEARS

DATA = Path(__file__).parent / "data"
# The committee lists Chilliwack's unmarked fish as a stock of their own.
OTHER_NAMES = {"CHU": "CHI"}
LOCATIONS = {"hatcheries": "hatchery", "release_sites": "release", "parents": "stock"}
WILD = "wild"  # the hatchery of fish that have none
LIST_ALIASES = {
    **dict.fromkeys(("tagcode", "wiretagcode", "cwt_code"), "tag_code"),
    **dict.fromkeys(("indicator", "erastock", "era_stock"), "stock"),
}
ACRONYM = "^[A-Za-z0-9_-]+$"
LIST_COLUMNS = ("tag_code", "stock")


@cache
def definitions() -> dict[str, dict[str, str]]:
    """Each indicator's row of indicators.csv."""
    rows = pl.read_csv(DATA / "indicators.csv", infer_schema=False).fill_null("").to_dicts()
    return {row["indicator"]: row for row in rows}


@cache
def pools() -> dict[str, list[str]]:
    """The indicators that make up each of the stocks that the committee pools."""
    pooled: dict[str, list[str]] = {}
    for name, row in definitions().items():
        for pool in row["pooled_in"].split():
            pooled.setdefault(pool, []).append(name)
    return pooled


def definition(indicator: str) -> dict[str, str] | None:
    """An indicator's row, or that of the first one in a pool."""
    return definitions().get(indicator) or definitions().get(pools().get(indicator, [""])[0])


def home_of(indicator: str) -> str | None:
    """The start of the location codes at which an indicator is released."""
    row = definition(indicator)
    return starts_in(row["release_sites"])[0] if row else None


def in_home_waters() -> pl.Expr:
    """Whether a `location` is among the neighbouring rivers that count as home for a `stock`."""
    location = pl.col("location").cast(TEXT)
    return pl.any_horizontal(
        (pl.col("stock") == name) & location.str.starts_with(start)
        for name, row in definitions().items()
        for start in starts_in(row["home_waters"])
    ).fill_null(False)


def report_additions(stocks: Collection[str], findings: Findings) -> None:
    """Report the stocks to which the committee adds what RMIS lacks."""
    added = (
        f"{name} ({row['committee_adds']})"
        for name, row in definitions().items()
        if name in stocks and row["committee_adds"]
    )
    findings.add_each(
        "committee_adds",
        "warning",
        pl.Series(list(added), dtype=TEXT),
        "For these stocks the committee adds escapement, or dam loss, that is not in RMIS.",
        "Not added, so their rates run higher than the committee's, or are left empty. Give its "
        "HRJ file, or your own figures, with --escapement.",
    )


def fits(row: Mapping[str, str]) -> pl.Expr:
    """Whether a release meets a definition. A run that RMIS leaves blank fits any."""
    conditions = [pl.col("species") == "1"]
    for name, role in LOCATIONS.items():
        code = pl.col(f"{role}_location_code").fill_null(WILD if role == "hatchery" else "")
        if starts := starts_in(row[name]):
            each = (code.str.starts_with(start) for start in starts)
            conditions.append(pl.any_horizontal(each))
    if row["runs"]:
        conditions.append(pl.col("run").is_in(row["runs"].split()).fill_null(True))
    if row["release_ages"]:
        age = pl.col("release_year") - pl.col("brood_year")
        by_stage = pl.when(pl.col("release_stage") == "Y").then(2).otherwise(1)
        conditions.append(age.fill_null(by_stage).clip(1, 2) == int(row["release_ages"]))
    if row["broods"]:
        conditions.append(pl.col("brood_year").is_in(expand_ranges([row["broods"]])))
    return pl.all_horizontal(conditions).fill_null(False)


def release_conditions(acronyms: Sequence[str]) -> Alternatives:
    """Filters for `fetch` that take in these indicators' releases. The analysis narrows them."""
    found: Alternatives = []
    for acronym in (OTHER_NAMES.get(each.upper(), each.upper()) for each in acronyms):
        if not definition(acronym):
            choices = describe_choices(acronym, {*definitions(), *pools()})
            raise WiretagError(f"--indicator: no indicator is called {acronym!r}. {choices}")
        # A pool, such as SPS, may have releases of its own beside those of its parts.
        named = (acronym, *pools().get(acronym, ()))
        for row in (definitions()[name] for name in named if name in definitions()):
            places = [
                any_of(f"{LOCATIONS[name]}_location_code", [start + WILDCARD for start in starts])
                for name in ("hatcheries", "release_sites")
                if (starts := starts_in(row[name])) and WILD not in starts
            ]
            found += [sum(each, ()) for each in product(any_of("species", ["1"]), *places)]
    return found


def by_definition(releases: pl.DataFrame) -> pl.Series:
    """Each release's indicator, or null.

    Some stocks' experimental releases are left out, in the broods that have others.
    """
    rows, sites = definitions(), set(releases["release_location_code"].fill_null(""))
    # Most files hold few stocks, and the conditions for all of them are slow to build.
    starts = {name: tuple(starts_in(row["release_sites"])) or "" for name, row in rows.items()}
    near = [name for name in rows if any(site.startswith(starts[name]) for site in sites)]
    found = pl.coalesce(*(pl.when(fits(rows[n])).then(pl.lit(n)) for n in near), pl.lit(None, TEXT))
    studies = {name: row["studies_left_out"].split() for name, row in rows.items()}
    left_out = pl.col("indicator").replace_strict(studies, default=[], return_dtype=pl.List(TEXT))
    trial = left_out.list.contains(pl.col("study_type")).fill_null(False)
    only_trials = (trial | IS_UNMARKED).all().over("indicator", "brood_year")
    kept = pl.when(~trial | only_trials).then("indicator")
    return releases.with_columns(indicator=found).select(kept).to_series()


def read_code_lists(tables: Sequence[Path | pl.DataFrame], findings: Findings) -> dict[str, str]:
    """The indicator of each tag code in these lists. A later list overrides an earlier one."""
    listed: dict[str, str] = {}
    known = {*LIST_COLUMNS, *LIST_ALIASES}
    for table in tables:
        found = open_user_tables(table, known, lambda _, names: is_code_list(names), findings)
        if not any(is_code_list(text.columns) for text in found):
            raise WiretagError(
                f"{table.name if isinstance(table, Path) else 'ctc.tag_codes'}: is not a list of "
                "tag codes. Its header needs tag_code and stock, the indicator's acronym."
            )
        for text in found:
            # The committee's lists describe each release at length.
            _, rows = read_user_table(text, LIST_COLUMNS, Findings(), LIST_ALIASES)
            if rows.is_empty():
                raise WiretagError(f"{text.name}: lists no tag code.")
            if (blank := rows.filter(pl.any_horizontal(pl.col(LIST_COLUMNS).is_null()))).height:
                raise WiretagError(
                    f"{text.name}, row {blank['row'][0]}: needs both a tag code and a stock."
                )
            if (odd := rows.filter(~pl.col("stock").str.contains(ACRONYM))).height:
                raise WiretagError(
                    f"{text.name}, row {odd['row'][0]}: the stock {odd['stock'][0]!r} should be an "
                    "acronym of plain letters and digits, such as GAD."
                )
            stocks = rows["stock"].str.to_uppercase().replace(OTHER_NAMES)
            rows = rows.with_columns(stocks, pad_codes(rows["tag_code"]).alias("tag_code"))
            if (twice := rows.filter(pl.col("stock").n_unique().over("tag_code") > 1)).height:
                raise WiretagError(
                    f"{text.name}, row {twice['row'][0]}: tag code {twice['tag_code'][0]} is "
                    "listed under two stocks. Keep one."
                )
            listed |= dict(rows.select(LIST_COLUMNS).rows())
    return listed


def is_code_list(names: Sequence[str]) -> bool:
    """Whether a header is that of a list of tag codes by stock."""
    return set(LIST_COLUMNS) <= {LIST_ALIASES.get(name, name) for name in names}


@dataclass(frozen=True)
class Indicators:
    """The indicators that were `picked`, if any, and the codes `listed` in place of our rules.

    `first_ages` are those that the committee's own files show.
    """

    picked: tuple[str, ...]
    listed: dict[str, str]
    first_ages: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, picked: Sequence[str], listed: dict[str, str]) -> Self:
        """Take each name for what it stands for."""
        return cls(tuple(OTHER_NAMES.get(name, name) for name in picked), listed)

    def _renamed(self) -> dict[str, str]:
        """The pool that was asked for in place of each of its parts."""
        known = {*definitions(), *pools(), *self.listed.values()}
        pooled: dict[str, str] = {}
        for name in self.picked:
            if name not in known:
                raise WiretagError(
                    f"ctc.indicators: no indicator is called {name!r}. "
                    + describe_choices(name, known)
                )
            for part in {name, *pools().get(name, ())}:
                if pooled.setdefault(part, name) != name:
                    raise WiretagError(
                        f"ctc.indicators: {pooled[part]} and {name} share tag codes. Analyse them "
                        "in two runs."
                    )
        return pooled

    def assign(self, releases: pl.DataFrame, findings: Findings) -> pl.DataFrame:
        """The releases of indicator stocks, with their `indicator` and its `indicator_age`.

        A list stands in for our rules in the stocks that it names. Unmarked fish come along with
        their double index group, or where a brood has no marked fish.
        """
        renamed, indicator = self._renamed(), pl.col("indicator")
        by_rule = pl.lit(by_definition(releases))
        unlisted = pl.when(~by_rule.is_in(list(set(self.listed.values())))).then(by_rule)
        by_list = pl.col("tag_code").replace_strict(self.listed, default=None, return_dtype=TEXT)
        releases = releases.with_columns(indicator=pl.coalesce(by_list, unlisted), pair=DIT_GROUP)
        partner = pl.when(~IS_UNMARKED, DIT_GROUP.is_not_null()).then(indicator).max().over("pair")
        alone = pl.when(IS_UNMARKED.all().over("indicator", "brood_year")).then(indicator)
        releases = releases.with_columns(
            indicator=pl.when(IS_UNMARKED)
            .then(pl.coalesce(by_list, partner, alone))
            .otherwise(indicator)
        )
        present = sorted(releases["indicator"].drop_nulls().unique())
        if renamed:
            chosen = indicator.replace_strict(renamed, default=None, return_dtype=TEXT)
            wanted = releases.with_columns(indicator=chosen).drop_nulls("indicator")
        else:
            wanted = releases.drop_nulls("indicator")
        if wanted.is_empty():
            others = f"They hold {', '.join(present)}." if present else "Leave out --ctc."
            raise WiretagError(
                f"The files hold no release of {' or '.join(self.picked) or 'an indicator stock'}. "
                f"{others} To define a stock yourself, list its tag codes with --ctc-codes."
            )
        self._report(releases, wanted, findings)
        defined = {name: definition(name) for name in wanted["indicator"].unique()}
        ages = {name: int(row["first_age"]) for name, row in defined.items() if row}
        ages |= self.first_ages
        return wanted.drop("pair").with_columns(
            indicator_age=indicator.replace_strict(ages, default=None, return_dtype=YEARS)
        )

    def _report(self, releases: pl.DataFrame, wanted: pl.DataFrame, findings: Findings) -> None:
        found = set(wanted["indicator"])
        findings.add_each(
            "not_an_indicator",
            "info",
            releases.filter(pl.col("indicator").is_null())["tag_code"],
            "Tag codes are of no indicator stock.",
            "Left out. To count them, list the stock's codes with --ctc-codes.",
        )
        findings.add_each(
            "indicator_absent",
            "warning",
            pl.Series(sorted(set(self.picked) - found), dtype=TEXT),
            "The files hold no release of these indicators.",
            "Left out.",
        )
        findings.add_each(
            "indicator_unknown",
            "warning",
            pl.Series([name for name in found if not definition(name)], dtype=TEXT),
            "Stocks are not among the committee's indicators that wiretag knows.",
            "Analysed as stocks of your own. Check the spelling.",
        )
        released = set(releases["tag_code"])
        findings.add_each(
            "listed_code_absent",
            "warning",
            pl.Series(
                [
                    code
                    for code, stock in self.listed.items()
                    if stock in found and code not in released
                ],
                dtype=TEXT,
            ),
            "Tag codes in your list have no usable release in the files.",
            "Their stocks are analysed without them.",
        )
        pooled = [
            f"{', '.join(sorted(found & set(parts)))} in {pool}"
            for pool, parts in pools().items()
            if found & set(parts) and pool != "AKS"
        ]
        findings.add_each(
            "indicator_pooled",
            "info",
            pl.Series(pooled, dtype=TEXT),
            "The committee's tables pool some of these indicators.",
            "Reported apart. To pool them, give the pool's name to --indicator.",
        )
