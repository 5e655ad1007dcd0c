"""Which stock each tag code belongs to, and that stock's life history."""

from collections.abc import Iterable, Mapping

import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.basins import basins_of
from wiretag.groups.parts import join_parts
from wiretag.rmis.codes import RUNS, SPECIES
from wiretag.schema import YEARS
from wiretag.settings.fields import matching, require_matches
from wiretag.settings.model import Settings
from wiretag.settings.presets import AGES

SITE_KEY = ["species", "hatchery", "release_water", "run", "first_age"]
PART_KEY = [*SITE_KEY, "parent"]


def water_of(code: pl.Expr) -> pl.Expr:
    """A location code without the part that tells a hatchery from the stream it stands on.

    Washington's codes agree up to the stream number, and British Columbia's in the site number.
    Elsewhere only equal codes are known to be the same place.
    """
    return (
        pl.when(code.str.contains(r"^3[FM].{7}\d{6}"))
        .then(code.str.head(15))
        .when(code.str.contains(r"^2[FM].{7}[HR]\w{4}$"))
        .then("2" + code.str.tail(4))
        .otherwise(code)
    )


def _readable(role: str) -> pl.Expr:
    """A place's name without its stream number or type letter, else its code."""
    name = (
        pl.col(f"{role}_location_name")
        .str.replace(r"^[HRS]-", "")
        .str.replace(r"\s*\d\d\.\d{4}\w?$", "")
        .str.replace_all(r"\s+", " ")
    )
    titled = pl.when(name == name.str.to_uppercase()).then(name.str.to_titlecase()).otherwise(name)
    for initials in ("NFH", "NPT"):
        titled = titled.str.replace(rf"\b{initials.title()}\b", initials)
    code = pl.col(f"{role}_location_code").str.replace_all(" ", "^")
    return pl.when(titled != "").then(titled).otherwise(code)


def assign_stocks(
    releases: pl.DataFrame, assumptions: Assumptions, findings: Findings
) -> pl.DataFrame:
    """Add `stock`, its `part`, its home basins, and `site`: the stock whatever its parents."""

    def identity(role: str) -> pl.Expr:
        return pl.coalesce(f"{role}_location_code", f"{role}_location_name")

    release_age = pl.col("release_year") - pl.col("brood_year")
    by_stage = (
        pl.when(pl.col("release_stage") == "Y", pl.col("species") == "chinook").then(2).otherwise(1)
    )
    youngest = pl.col("species").replace_strict(
        {name: history.first_age for name, history in AGES.items()}, default=None
    )
    released, reared = (
        basins_of(assumptions.basins, releases[f"{role}_location_code"])
        for role in ("release", "hatchery")
    )
    # Washington gives a release from the hatchery itself as "Columbia R - general" in some years.
    vague = releases["release_location_code"].str.contains(r"^3F\d{5} +R$")
    within = reared.select(pl.col("basin").str.starts_with(pl.lit(released["basin"])))["basin"]
    vague = (vague & within).fill_null(False)
    released = pl.DataFrame(reared[name].zip_with(vague, released[name]) for name in reared.columns)
    codes = releases.with_columns(species=pl.col("species").replace(SPECIES)).with_columns(
        release_basin=released["basin"],
        in_river=released["is_river"].fill_null(False),
        hatchery_basin=pl.when(reared["is_river"]).then(reared["basin"]),
        hatchery=identity("hatchery"),
        parent=identity("stock"),
        release_water=water_of(identity("release")),
        # Fish recruit in the year after they go to sea; nothing stays inland past age 3.
        first_age=pl.max_horizontal(youngest, release_age.fill_null(by_stage).clip(1, 3) + 1)
        .clip(upper_bound=youngest + 1)
        .cast(pl.Int32),
    )
    findings.add_each(
        "release_date_missing",
        "info",
        codes.filter(release_age.is_null(), pl.col("species") == "chinook")["tag_code"],
        "Chinook tag codes have no release date.",
        "Taken as yearlings if their release stage is Y, otherwise as subyearlings.",
    )
    parts = (
        codes.sort("brood_year", "tag_code")
        .group_by(PART_KEY, maintain_order=True)
        .agg(
            pl.col("^.*_location_(name|code)$", "rearing_type", "release_basin", "in_river")
            .drop_nulls()
            .last(),
            broods=pl.col("brood_year").unique(),
        )
        .with_columns(
            part=_stock_name(youngest),
            site=pl.struct(SITE_KEY).hash(),
        )
    )
    # Two places can share a name; their codes then tell the parts apart.
    places = pl.concat_str("hatchery", "parent", "release_water", separator=" ", ignore_nulls=True)
    with_codes = pl.format("{} [{}]", "part", places.str.replace_all(" +", " "))
    parts = parts.with_columns(
        part=pl.when(pl.col("part").is_duplicated()).then(with_codes).otherwise("part")
    )
    if "indicator" in codes.columns:
        return _as_indicators(
            codes.join(parts.select(*PART_KEY, "part"), on=PART_KEY, nulls_equal=True)
        )
    parts = parts.with_columns(stock=pl.col("part").replace(join_parts(parts, assumptions)))
    principals = parts.select("site", stock="part", stock_run="run")
    named = parts.select(*PART_KEY, "part", "stock").join(principals, on="stock")
    return codes.join(named, on=PART_KEY, nulls_equal=True, maintain_order="left").with_columns(
        run=pl.coalesce("stock_run", pl.col("run").drop_nulls().first().over("stock"))
    )


def _as_indicators(codes: pl.DataFrame) -> pl.DataFrame:
    """Stocks that the committee's definitions give, whatever RMIS calls their parts."""
    shared = pl.col("indicator").n_unique().over("part") > 1
    return codes.with_columns(
        stock="indicator",
        part=pl.when(shared).then(pl.format("{} in {}", "part", "indicator")).otherwise("part"),
        site=pl.col("indicator").hash(),
        first_age=pl.coalesce("indicator_age", pl.col("first_age").min().over("indicator")),
    )


def _stock_name(youngest: pl.Expr) -> pl.Expr:
    """Such as "Grovers Cr Hatchery fall Chinook (Grovers Cr stock)"."""
    wild = pl.col("hatchery").is_null()
    elsewhere = ~wild & (water_of(pl.col("hatchery")) != pl.col("release_water"))
    older = pl.col("first_age") > youngest
    is_chinook = pl.col("species") == "chinook"
    return pl.concat_str(
        pl.when(wild).then(_readable("release")).otherwise(_readable("hatchery")),
        pl.when(wild, pl.col("rearing_type") == "W").then(pl.lit("wild")),
        pl.col("run").replace(RUNS).str.replace(r"^\d+$", "run $0"),
        pl.when(is_chinook).then(pl.lit("Chinook")).otherwise("species"),
        pl.when(older).then(
            pl.when(is_chinook)
            .then(pl.lit("yearlings"))
            .otherwise(pl.format("age-{} smolts", youngest))
        ),
        pl.when(elsewhere).then("at " + _readable("release")),
        "(" + _readable("stock").str.replace_all(r"[()]", "") + " stock)",
        separator=" ",
        ignore_nulls=True,
    )


def stock_names(codes: pl.DataFrame) -> dict[str, str]:
    """The stock that each name stands for: its own, and that of each of its parts."""
    return dict(codes.select("part", "stock").unique().rows()) | {
        name: name for name in codes["stock"].unique()
    }


def stocks_named(key: str, patterns: Iterable[str], names: Mapping[str, str]) -> list[str]:
    """The stocks that patterns fit. A piece of a name is tried on stocks before their parts."""
    stocks, found = set(names.values()), set()
    for pattern in patterns:
        fit = matching(pattern, names) if "*" not in pattern else []
        fit = fit or matching(pattern, stocks, anywhere=True)
        found |= {names[n] for n in fit or require_matches(key, [pattern], names, anywhere=True)}
    return sorted(found)


def one_stock(key: str, pattern: str, names: Mapping[str, str]) -> str:
    """The one stock that a name, or a piece of one, fits."""
    found = [names[pattern]] if pattern in names else stocks_named(key, [pattern], names)
    if len(found) > 1:
        raise WiretagError(
            f"{key}: {pattern!r} fits {len(found)} stocks ({'; '.join(found[:5])}). Give one name "
            "in full, or join them under [[stock]]."
        )
    return found[0]


def apply_life_histories(codes: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add ages and natural mortality by species, then apply the user's `[[stock]]` entries."""
    schedules = {str(name): rates for name, rates in settings.cohort.natural_mortality.items()}
    defaults = pl.DataFrame(
        {
            "species": species,
            "ages_to_complete": history.ages_to_complete,
            "most_ages": history.most_ages,
            "natural_mortality": list(schedules.get(species, history.natural_mortality)),
        }
        for species, history in AGES.items()
    )
    codes = codes.join(defaults, on="species", maintain_order="left").with_columns(
        *(pl.lit(None, YEARS).alias(n) for n in ("last_age", "birth_month", "next_run_month")),
        maturation=pl.lit(None, pl.List(pl.Float64)),
        run_years=pl.lit(None, pl.List(YEARS)),
    )
    for number, entry in enumerate(settings.stock, start=1):
        key = f"stock[{number}]"
        names = stocks_named(f"{key}.match", entry.match, stock_names(codes))
        chosen = pl.col("stock").is_in(names)
        changes = {"stock": entry.name, **entry.model_dump(mode="json", exclude={"match", "name"})}
        codes = codes.with_columns(
            pl.when(chosen).then(pl.lit(value, codes.schema[name])).otherwise(name).alias(name)
            for name, value in changes.items()
            if value not in (None, [])
        )
        if entry.name:
            joined = codes.filter(stock=entry.name)
            for column, what in (("species", "species"), ("first_age", "first ocean age")):
                if joined[column].n_unique() > 1:
                    raise WiretagError(
                        f"{key}.match: joins stocks that differ in {what} "
                        f"({'; '.join(names[:6])}). "
                        "Narrow the match"
                        + (", or set first_age." if column == "first_age" else ".")
                    )
            codes = codes.with_columns(
                site=pl.when(pl.col("stock") == entry.name)
                .then(joined["site"].min())
                .otherwise("site")
            )
    first, last = pl.col("first_age"), pl.col("last_age")
    codes = codes.with_columns(
        last.fill_null(first + pl.col("ages_to_complete") - 1).cast(pl.Int32)
    )
    if (backwards := codes.filter(last < first)).height:
        raise WiretagError(f"stock.last_age: is below the first age of {backwards['stock'][0]!r}.")
    oldest = pl.max_horizontal(first + pl.col("most_ages") - 1, last).cast(pl.Int32)
    return codes.with_columns(oldest_age=oldest).drop("ages_to_complete", "most_ages")
