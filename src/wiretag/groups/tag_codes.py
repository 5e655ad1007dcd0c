"""Tag codes into groups: one stock, brood year and mark, unless the user lists codes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.terminal import home_areas
from wiretag.groups.stocks import apply_life_histories, assign_stocks, stocks_named
from wiretag.groups.timing import with_run_timing
from wiretag.rmis.codes import SPECIES
from wiretag.rmis.releases import DIT_GROUP, IS_UNMARKED
from wiretag.rmis.repairs import pad_codes
from wiretag.schema import COUNT, FLAG, NUMBER, ROW, TEXT, YEARS, Column, Table
from wiretag.settings.model import Filter, Settings
from wiretag.settings.presets import LIFE_HISTORIES
from wiretag.tables.analysis import BROOD_YEAR, GROUPS, LOWER_BOUND, MARK, STOCK, STOCKS

MINORITY_REPORTED = 0.05
NOMINAL = "nominal"  # the `study_integrity` of releases that a convention made from its own files
HAS_LIFE_HISTORY = pl.col("species").is_in(list(LIFE_HISTORIES))
HAS_PARTNER = pl.col("partners").list.len() > 0

# A group takes these from its largest tag code.
OF_THE_FISH = [
    STOCK,
    Column("site", pl.UInt64, "An id for the stock without regard to its parents"),
    *GROUPS.pick("species"),
    BROOD_YEAR,
    MARK,
    Column("first_age", YEARS, "The first ocean age"),
    Column("last_age", YEARS, "The age that completes a brood"),
    Column("oldest_age", YEARS, "The oldest age that is believed"),
    *STOCKS.pick("release_basin", "birth_month", "next_run_month"),
    Column("timing_basis", TEXT, "What those rest on, if they were taken from its run"),
    Column("natural_mortality", pl.List(NUMBER), "By age from the first; the last holds after"),
    Column("maturation", pl.List(NUMBER), "The user's rates by age, for want of complete broods"),
    Column("run_years", pl.List(YEARS), "The years that its records cover, if the settings say"),
    Column("basin", TEXT, "The home basin, if the table of terminal areas has it"),
    Column("terminal_areas", TEXT, "That basin's terminal marine areas, in words"),
    Column("release_location_code", TEXT, "As in RMIS"),
    Column("wild", FLAG, "Whether the fish were not reared in a hatchery"),
]
TAG_CODES = Table(
    "tag_codes",
    "Each usable release of tagged fish.",
    Column("tag_code", TEXT, "As in RMIS"),
    Column("name", TEXT, "The name of its group"),
    OF_THE_FISH,
    Column("part", TEXT, "Its stock's name before any joining"),
    Column("hatchery_basin", TEXT, "The river of its hatchery, if that is known"),
    Column("tagged", COUNT, "Tagged fish released"),
    Column("tagged_marked", COUNT, "Those known to be marked"),
    Column("tagged_unmarked", COUNT, "Those known to be unmarked"),
    Column("total_released", COUNT, "Tagged and untagged fish released"),
    Column("production", NUMBER, "Fish released for each tagged one; null without a count"),
    Column("release_site", ROW, "The row of the first code from the same hatchery and site"),
    Column("area", ROW, "The row of its basin in the table of terminal areas, if it has one"),
    Column("study_integrity", TEXT, "As in RMIS"),
    Column("dit_group", TEXT, "Its double index group, if it has one"),
    Column("group", ROW, "Its group's number; null if the run has no need of it"),
    Column("side", ROW, "The number of its side of a double index group"),
    key=["tag_code"],
)
TAG_GROUPS = Table(
    "tag_groups",
    "Tag codes that are reconstructed together: by default, a stock's of one brood and mark.",
    Column("group", ROW, "The group's number"),
    Column("name", TEXT, "The group's name"),
    OF_THE_FISH,
    GROUPS.pick("tag_codes", "tagged_released", "total_released"),
    Column("released", NUMBER, "Whichever of those two the results are scaled to"),
    Column("fish_per_tag", NUMBER, "`released` over `tagged_released`"),
    Column("selected", FLAG, "Whether it is to be reported, or is there for others' sake"),
    Column("family", TEXT, "The same for stocks that double index groups tie together"),
    Column("series", TEXT, "The same for the broods of one stock and mark"),
    Column("single_index", FLAG, "Whether it is an unmarked cohort from single index tags", False),
    Column("pair_only", FLAG, "Whether all its tag codes are of double index groups"),
    Column("partners", pl.List(ROW), "The marked groups that fill in what sampling cannot see"),
    Column("partner_name", TEXT, "The name of the largest of them"),
    Column("unmarked_ratio", NUMBER, "Its fish released over theirs"),
    LOWER_BOUND,
    key=["group"],
    numbered=True,
)


def _with_species(releases: pl.DataFrame, asked: Sequence[str], findings: Findings) -> pl.DataFrame:
    """Releases that no file gives a species take the one that the user asked for."""
    blank = releases.filter(pl.col("species").is_null())["tag_code"]
    if len(asked) != 1:
        if 0 < len(blank) == releases.height:
            raise WiretagError(
                "No file gives the species of these releases. Say which they are, as with "
                "--species chinook, or filter.species in the settings."
            )
        return releases
    findings.add_each(
        "species_as_asked",
        "warning",
        blank,
        "No file gives the species of these releases.",
        f"Taken as {asked[0]}, which --species or filter.species asks for.",
    )
    code = next(code for code, name in SPECIES.items() if name == asked[0])
    return releases.with_columns(pl.col("species").fill_null(code))


def usable_releases(
    releases: pl.DataFrame, species: Sequence[str], findings: Findings
) -> pl.DataFrame:
    """Tagged releases of known species and brood that were not destroyed."""
    tagged = _with_species(
        releases.filter(~pl.col("tag_code").str.starts_with("!")), species, findings
    )
    problems = {
        "release_other_species": (
            ~pl.col("species").is_in(list(SPECIES)).fill_null(False),
            "Releases have no species, or one that RMIS does not list.",
        ),
        "release_without_brood": (pl.col("brood_year").is_null(), "Releases have no brood year."),
        "release_destroyed": (
            pl.col("study_integrity").eq_missing("D"),
            "Releases are recorded as destroyed.",
        ),
    }
    if tagged.select(pl.any_horizontal(each for each, _ in problems.values()).any()).item():
        for code, (problem, message) in problems.items():
            findings.add_records(
                code, "info", tagged.filter(problem), message, "Left out.", show="tag_code"
            )
            tagged = tagged.filter(~problem)
    return tagged


def describe_codes(
    releases: pl.DataFrame, recoveries: pl.DataFrame, assumptions: Assumptions, findings: Findings
) -> pl.DataFrame:
    """The `TAG_CODES`, not yet numbered, in the double index groups that RMIS gives them."""
    settings = assumptions.settings
    if releases.is_empty():
        raise WiretagError(
            "The files hold no releases of tagged fish. Add the RMIS release file "
            "for these tag codes."
        )
    releases = assumptions.convention.assign_stocks(releases, findings)
    codes = apply_life_histories(assign_stocks(releases, assumptions, findings), settings)
    codes = with_run_timing(codes, recoveries, settings.cohort)
    codes = (
        codes.hstack(home_areas(assumptions.terminal_areas, codes["release_location_code"]))
        .lazy()
        .with_columns(
            mark=pl.when(IS_UNMARKED).then(pl.lit("unmarked")).otherwise(pl.lit("marked")),
            wild=pl.col("rearing_type").is_in(["W", "M"]).fill_null(pl.col("hatchery").is_null()),
            dit_group=pl.when(HAS_LIFE_HISTORY).then(DIT_GROUP),
            production=pl.when(pl.col("tagged") > 0).then(
                pl.col("total_released") / pl.col("tagged")
            ),
        )
        .with_columns(name=pl.format("{} {} {}", "stock", "brood_year", "mark"))
        .sort("tag_code")
        .with_row_index("release_site")
        .with_columns(pl.col("release_site").min().over("hatchery", "release_location_code"))
        .collect()
    )
    return TAG_CODES.complete(_with_listed_groups(codes, settings, findings))


def _with_listed_groups(
    codes: pl.DataFrame, settings: Settings, findings: Findings
) -> pl.DataFrame:
    """Give the codes of each `[[group]]` its name, and keep all others out of it."""
    if not settings.group:
        return codes
    taken = pl.col("name").is_in([entry.name for entry in settings.group])
    codes = codes.with_columns(
        name=pl.when(taken).then(pl.col("name") + " (other codes)").otherwise("name")
    )
    listed: set[str] = set()
    for number, entry in enumerate(settings.group, start=1):
        members = listed_codes(f"group[{number}].tag_codes", entry.tag_codes, codes)
        if twice := listed & set(members["tag_code"]):
            raise WiretagError(f"group[{number}]: tag code {min(twice)} is in two groups.")
        listed |= set(members["tag_code"])
        check_alike(f"group[{number}]", members, ["species", "brood_year", "mark", "first_age"])
        chosen = pl.col("tag_code").is_in(members["tag_code"].implode())
        codes = codes.with_columns(name=pl.when(chosen).then(pl.lit(entry.name)).otherwise("name"))
    mixed = (
        codes.filter(taken)
        .group_by("name")
        .agg(stocks=pl.col("stock").unique().sort())
        .filter(pl.col("stocks").list.len() > 1)
    )
    findings.add_each(
        "group_of_several_stocks",
        "warning",
        mixed.select(pl.format("{}: {}", "name", pl.col("stocks").list.join(" and "))).to_series(),
        "Groups that you listed hold tag codes of more than one stock.",
        "Each code keeps the terminal areas of its own release site. The group is listed under the "
        "stock of its largest code, and takes that stock's life history.",
    )
    return codes


def listed_codes(key: str, tag_codes: Sequence[str], codes: pl.DataFrame) -> pl.DataFrame:
    """The rows of the tag codes that a user listed, all of which must exist."""
    wanted = pad_codes(
        pl.Series([code for text in tag_codes for code in text.replace(",", " ").split()])
    )
    if unknown := sorted(set(wanted) - set(codes["tag_code"])):
        raise WiretagError(
            f"{key}: no usable release has the tag code {', '.join(unknown[:5])}. "
            "Check the code, or add its release record."
        )
    return codes.filter(pl.col("tag_code").is_in(wanted.implode()))


def check_alike(key: str, members: pl.DataFrame, columns: Sequence[str]) -> None:
    """Refuse tag codes that cannot be one cohort."""
    for name in columns:
        if members[name].n_unique() > 1:
            found = members.unique(name, maintain_order=True).select("tag_code", name).rows()
            described = ", ".join(f"{code} is {value}" for code, value in found)
            raise WiretagError(f"{key}: its tag codes differ in {name} ({described}). Split it.")


def form_groups(codes: pl.DataFrame) -> pl.DataFrame:
    """A row for each group `name` in `codes`, with its `dit_groups`."""
    counted = (pl.col("tagged") > 0).fill_null(False).all()
    return (
        codes.sort("tagged", "tag_code", descending=[True, False], nulls_last=True)
        .group_by("name")
        .agg(
            pl.col([column.name for column in OF_THE_FISH]).first(),
            tag_codes=pl.col("tag_code").sort().str.join(" "),
            tagged_released=pl.when(counted).then(pl.col("tagged").sum()),
            total_released=pl.when(counted).then(pl.col("total_released").sum()),
            dit_groups=pl.col("dit_group").drop_nulls().unique(),
            pair_only=pl.col("dit_group").is_not_null().all(),
        )
    )


def select_groups(groups: pl.DataFrame, wanted: Filter, names: Mapping[str, str]) -> pl.Series:
    """Whether each group passes the filters, given the `stock_names`."""
    allowed = {
        "stock": stocks_named("filter.stock", wanted.stock, names),
        "brood_year": wanted.brood,
        "species": wanted.species,
        "mark": wanted.mark,
    }
    selected = pl.repeat(True, groups.height, eager=True)
    for name, values in allowed.items():
        narrowed = selected & groups[name].is_in(list(values)) if values else selected
        if not narrowed.any():
            present = groups.filter(selected)[name].unique().sort().cast(pl.String)
            raise WiretagError(
                f"filter.{name.removesuffix('_year')}: no group is left. "
                f"Valid choices: {', '.join(present)}."
            )
        selected = narrowed
    return selected.alias("selected")


def report_marks(codes: pl.DataFrame, findings: Findings) -> None:
    """Say which tag codes are not simply marked or unmarked."""
    known = pl.col("tagged_marked") + pl.col("tagged_unmarked")
    minority = pl.min_horizontal("tagged_marked", "tagged_unmarked") / known
    mixed = codes.filter(known > 0, minority > MINORITY_REPORTED)
    findings.add_each(
        "mixed_marks",
        "warning",
        mixed.select(pl.format("{} ({}%)", "tag_code", (100 * minority).round(1))).to_series(),
        f"Tag codes hold both marks, with a minority above {MINORITY_REPORTED:.0%}.",
        "All fish of such a code, released and recovered, go by the mark of its majority.",
    )
    findings.add_each(
        "mark_unknown",
        "warning",
        codes.filter(known == 0)["tag_code"],
        "Tag codes have no count of tagged fish with a known mark.",
        "Each goes by the mark that was recorded for it, or else is taken as marked, as tagged "
        "fish were before mass marking. Without any count, survival and double index estimates "
        "are left empty.",
    )
    findings.add_each(
        "release_warning",
        "info",
        codes.filter(study_integrity="W")["tag_code"],
        "The releasing agency reported a serious problem with these tag codes.",
        "They are counted. See the comments of their release records.",
    )


def number_groups(groups: pl.DataFrame) -> pl.DataFrame:
    """Add `family` and `group`. Stocks that share any of their `dit_groups` go side by side."""
    family = {stock: stock for stock in groups["stock"]}

    def root(stock: str) -> str:
        while family[stock] != stock:
            stock = family[stock]
        return stock

    links = defaultdict(list)
    for stock, dit_groups in groups["stock", "dit_groups"].iter_rows():
        for name in dit_groups:
            links[name].append(stock)
    for linked in links.values():
        first, *others = sorted({root(stock) for stock in linked})
        family |= dict.fromkeys(others, first)
    roots = {stock: root(stock) for stock in family}
    return (
        groups.with_columns(family=pl.col("stock").replace(roots))
        .sort("family", "stock", "brood_year", "mark", "name")
        .with_row_index("group")
    )
