"""The pools of catch that say how many shakers were hooked, and the fish exposed to each."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort.incidental import RATED_CELLS, numbers, with_cells, with_rates
from wiretag.errors import WiretagError
from wiretag.fisheries.maps import FISHERY_KEY, KIND
from wiretag.messages import as_ranges
from wiretag.quality.completeness import BROOD
from wiretag.recoveries.cells import holds
from wiretag.recoveries.tallies import MID_YEAR
from wiretag.schema import FLAG, NUMBER, ROW, Column, Table
from wiretag.settings.fields import matching
from wiretag.settings.model import Cohort
from wiretag.settings.rulebook import LEGAL_SIZE, MID_YEAR_MONTH, OCEAN_AGE, Rulebook
from wiretag.settings.rules import FisheryRule
from wiretag.tables.statuses import HAS_RATES, Status
from wiretag.uncertainty.quantity import Floats, Mask

# A kept fish shows that some were legal, whatever the length table says.
LEAST_PV = 0.01
POOLED_WITHIN = {
    "calendar_year": ["series", "run_year"],
    "brood": ["group"],
    "own_age": ["group", "age", "run_year"],
}
# A pool with no age this legal, such as a stock's first year, says little about the harvest rate.
LEAST_INFORMATIVE_PV = 0.25
# Nor does one whose legal ages are of broods so small that they are under this share of its fish.
LEAST_LEGAL_SHARE = {True: 0.05, False: 0.02}  # with and without `guard_shakers`
# A size limit outside these multiples of the mean lengths is in another unit.
PLAUSIBLE_LIMITS = (0.2, 2.0)
SIZES = ("size_limit", "smallest_caught", "vulnerable_share", "sublegal_share")
EFFORTS = ("retention_effort", "closed_effort")
OF_SHAKERS = ("shaker_scale", "sublegal_cv", "legal_catchability", "sublegal_catchability")

POOLS = Table(
    "pools",
    "A fishery's catch of several ages, which share one harvest rate on the fish that are legal.",
    Column("pool", ROW, "The pool's number"),
    Column("over_years", ROW, "The same for a stock's pools in one fishery"),
    Column("uninformative", FLAG, "Whether it has too few legal fish to give a rate"),
    Column("borrows", FLAG, "Whether it then takes the fishery's usual rate, or has no shakers"),
    Column("retention_effort", NUMBER, "The effort behind its catch, if that is known"),
    Column("closed_effort", NUMBER, "For a fishery with no retention, the effort in it"),
    key=["pool"],
    numbered=True,
)
EXPOSED = Table(
    "exposed",
    "Each group and age that a pool's fishery could meet.",
    RATED_CELLS.pick("pool", "group", "age", "step", "kind"),
    Column("pv", NUMBER, "The proportion vulnerable"),
    Column("pnv", NUMBER, "The proportion non-vulnerable: caught, but too small to keep"),
    [Column(name, NUMBER, "The rules' value") for name in OF_SHAKERS],
    Column("cell", ROW, "The cell for its deaths, if it can have any"),
    key=["pool", "group", "age"],
)
NO_POOLS, NONE_EXPOSED = POOLS.empty(), EXPOSED.empty()


@dataclass(frozen=True)
class Pooled:
    """`RATED_CELLS`, their `POOLS`, and the fish `EXPOSED` to those.

    By group: whether any of its stock's sizes are other than a preset's, and are the user's own.
    """

    cells: pl.DataFrame
    pools: pl.DataFrame
    exposed: pl.DataFrame
    given_sizes: Mask
    own_sizes: Mask


def length_shares(
    mean: Floats, sd: Floats, size_limit: Floats, smallest_caught: Floats
) -> tuple[Floats, Floats]:
    """The proportions of an age that are vulnerable (PV) and non-vulnerable (PNV)."""
    from scipy.special import ndtr

    undersized = ndtr((size_limit - mean) / sd)
    return ndtr((mean - size_limit) / sd), (undersized - ndtr((smallest_caught - mean) / sd)).clip(
        min=0
    )


def pool_catch(
    cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions, wanted: Mask
) -> Pooled:
    """Number the pools of catch that have size data, and make a cell for each age with shakers.

    Young fish are hooked and released even where none of their age was landed, so their deaths
    may need cells of their own. Only the `wanted` groups are given pools.
    """
    unpooled = Pooled(cells, NO_POOLS, NONE_EXPOSED, *np.zeros((2, groups.height), bool))
    if not (wanted.any() and assumptions.rules.gives(*LEGAL_SIZE, "closed_effort")):
        return unpooled
    settings = assumptions.settings.cohort
    within = POOLED_WITHIN[settings.sublegal_method]
    # A brood without its escapement is too small, and would inflate the rate for the others.
    groups = groups.with_columns(sound=HAS_RATES)
    sized = pl.col("size_limit").is_not_null() | pl.col("vulnerable_share").is_not_null()
    needed = dict.fromkeys(["cell", "group", "age", "time", "run_year", "step", "month", *within])
    followed = wanted[cells["group"].to_numpy()] & ~cells["after_end"].to_numpy()
    caught = cells.lazy().filter(sized, followed).select(*needed, *FISHERY_KEY).collect()
    about = groups.select("brood_year", "sound")[caught["group"]]
    # Catch from the birth month on falls in the run year before its age's own.
    early = pl.col("brood_year") + pl.col("age") - pl.col("run_year")
    caught = caught.hstack(about).with_columns(
        years_early=early, closed_effort=pl.lit(None, NUMBER)
    )
    alive = _alive(groups.filter(wanted))
    key = [*within, "sound", "years_early", "step", "month", *FISHERY_KEY, "closed_effort"]
    entries = pl.concat(
        [caught.select("cell", "time", *key), *_with_effort(alive, within, assumptions)],
        how="diagonal_relaxed",
    ).with_columns(assumptions.fisheries.kind_at_any_age())
    if entries.is_empty():
        return unpooled
    entries = entries.with_columns(pool=(pl.struct(key).hash().rank("dense") - 1).cast(ROW))
    pools = (
        entries.group_by("pool")
        .agg(pl.col(key).first(), pl.col("time").min(), pl.col("^retention_effort$").max())
        .sort("pool")
    )
    in_pool = entries["pool"].head(caught.height)
    cells = cells.with_columns(cells["pool"].clear(cells.height).scatter(caught["cell"], in_pool))
    members = _members(pools, alive, within, assumptions)
    kept = (
        caught.select("cell", "group", "age", pool=in_pool)
        .group_by("pool", "group", "age")
        .agg(pl.col("cell").min())
    )
    members = members.join(kept, on=["pool", "group", "age"], how="left", maintain_order="left")
    members = _with_shares(members, assumptions)
    dying = (pl.col("pnv") > 0) | pl.col("closed")
    rows = members.select(dying & pl.col("cell").is_null()).to_series().arg_true()
    further = with_rates(members[rows].drop("cell"), groups, assumptions)
    cells, made = with_cells(cells, further.with_columns(members.select("pool", "closed")[rows]))
    cell = pl.when(dying).then(members["cell"].clone().scatter(rows, made)).alias("cell")
    return Pooled(
        cells,
        _describe(pools, members, _recovered_later(cells, members, groups), settings),
        EXPOSED.conform(members.with_columns(cell)),
        _sized_by(assumptions.rules.without_preset, members, groups),
        _sized_by(assumptions.rules.own, members, groups),
    )


def _sized_by(rules: Rulebook, members: pl.DataFrame, groups: pl.DataFrame) -> Mask:
    """By group: whether these rules say, of any fish of its stock, which were of legal size."""
    if not rules.gives(*LEGAL_SIZE):
        return np.zeros(groups.height, bool)
    given = pl.any_horizontal(pl.col(LEGAL_SIZE).is_not_null())
    stocks = rules.look_up(members, LEGAL_SIZE).select(pl.col("stock").filter(given).unique())
    return groups["stock"].is_in(stocks["stock"].implode()).to_numpy()


def _alive(groups: pl.DataFrame) -> pl.DataFrame:
    """Each group at each age that it is followed to."""
    last = pl.min_horizontal("end_age", pl.max_horizontal("last_age", "oldest_seen"))
    return (
        groups.filter(pl.col("status") != Status.NO_RECOVERIES)
        .select(
            "group",
            "series",
            "sound",
            "stock",
            "species",
            "brood_year",
            "first_age",
            age=pl.int_ranges("first_age", last + 1, dtype=pl.Int32),
        )
        .explode("age")
        .drop_nulls("age")
        .with_columns(year=pl.col("brood_year") + pl.col("age"))
    )


def _with_effort(
    alive: pl.DataFrame, within: list[str], assumptions: Assumptions
) -> list[pl.DataFrame]:
    """Pools for the fisheries and years whose effort is given, since they may have had no catch."""
    if within != POOLED_WITHIN["calendar_year"] or not assumptions.rules.gives(*EFFORTS):
        return []
    fisheries = assumptions.fisheries
    names = fisheries.examples()
    wanted = {
        (name, year)
        for _, rule in assumptions.rules.rules
        if isinstance(rule, FisheryRule) and (rule.retention_effort or rule.closed_effort)
        for pattern in rule.fishery
        for name in ([pattern] if pattern in names else matching(pattern, names))
        for year in rule.years
    }
    years = pl.DataFrame(sorted(wanted), {"name": pl.String, "year": pl.Int32}, orient="row")
    places = fisheries.described(years["name"].unique())
    places = fisheries.categories(places, pl.repeat(False, places.height, eager=True))
    met = alive.join(years, on="year").join(places, on="name")
    met = met.with_columns(run_year="year", month=pl.lit(None, pl.Int32))
    met = assumptions.rules.look_up(met.with_columns(ocean_age=OCEAN_AGE), EFFORTS)
    cohort = assumptions.settings.cohort
    step = sum(month <= MID_YEAR_MONTH for month in cohort.step_months) - 1
    met = met.with_columns(years_early=0, step=step, time=MID_YEAR)
    key = [*within, "sound", "years_early", "step", "month", *FISHERY_KEY, "time"]
    return [met.filter(pl.col(name) > 0).select(*key, name).unique() for name in EFFORTS]


def _members(
    pools: pl.DataFrame, alive: pl.DataFrame, within: list[str], assumptions: Assumptions
) -> pl.DataFrame:
    """Each pool beside each group and age that it draws on, with what the rules say of them."""
    years_early = pl.col("years_early")
    if "age" in within:
        members = pools.join(alive, on=["group", "age", "sound"], maintain_order="left")
    elif "run_year" in within:
        members = pools.with_columns(year=pl.col("run_year") + years_early).join(
            alive, on=["series", "sound", "year"], maintain_order="left_right"
        )
    else:
        members = pools.join(
            alive, on=["group", "sound"], maintain_order="left_right"
        ).with_columns(run_year=pl.col("year") - years_early)
    members = members.with_columns(ocean_age=OCEAN_AGE)
    values = [*SIZES, *OF_SHAKERS, "terminal"]
    members = assumptions.rules.look_up(members, values)
    by_age = pl.when("terminal").then(pl.lit("terminal")).otherwise(KIND)
    return members.with_columns(kind=by_age, closed=pl.col("closed_effort").is_not_null())


def _recovered_later(cells: pl.DataFrame, members: pl.DataFrame, groups: pl.DataFrame) -> Floats:
    """A rough size for each member's cohort: its recoveries from that age on."""
    ages = max(cells["age"].to_numpy().max(initial=0), members["age"].to_numpy().max(initial=0)) + 1
    found = np.zeros((groups.height, ages))
    group, age, fish = (cells[name].to_numpy() for name in ("group", "age", "estimated"))
    np.add.at(found, (group, age), fish)
    # An unmarked cohort from single index tags has its partner's.
    own = pl.when("single_index").then(pl.col("partners").list.first()).otherwise("group")
    later = found[groups.select(own).to_series().to_numpy(), ::-1].cumsum(axis=1)[:, ::-1]
    later = later * brood_weights(groups)[:, None]
    return np.asarray(later[members["group"].to_numpy(), members["age"].to_numpy()])


def brood_weights(groups: pl.DataFrame) -> Floats:
    """What puts broods on one scale, so that unequal tagging does not skew the mix of ages."""
    scale = 1 / pl.when(pl.col("released") > 0).then(pl.col("released").sum().over(BROOD))
    return numbers(groups, scale.fill_null(scale.mean().over("series")).fill_null(1))


def _describe(
    pools: pl.DataFrame, members: pl.DataFrame, fish: Floats, settings: Cohort
) -> pl.DataFrame:
    """The `POOLS`, given the rough number of `fish` in each of their members."""
    pool, pv, pnv = (members[name].to_numpy() for name in ("pool", "pv", "pnv"))
    most_legal = np.zeros(pools.height)
    np.maximum.at(most_legal, pool, pv)
    legal, all_sizes = (np.bincount(pool, fish * share, pools.height) for share in (pv, pv + pnv))
    guard = settings.guard_shakers
    too_few = (most_legal < LEAST_INFORMATIVE_PV) & guard
    too_few |= legal < LEAST_LEGAL_SHARE[guard] * all_sizes
    too_few &= settings.sublegal_method != "own_age"
    owner = "series" if "series" in pools.columns else "group"
    fishery = pl.struct(owner, "sound", "step", "month", "mapped_fishery", "kind", "gear")
    return POOLS.complete(
        pools.with_columns(
            over_years=fishery.hash().rank("dense") - 1, uninformative=too_few, borrows=guard
        )
    )


def _with_shares(members: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """Add `pv` and `pnv`. Members that were caught have a `cell`."""
    given = pl.col("vulnerable_share")
    legal, sublegal = _shares_by_length(members, assumptions)
    members = members.with_columns(
        pv=pl.coalesce(given, legal, 1.0),
        pnv=pl.coalesce("sublegal_share", 1 - given, sublegal, 0.0),
    )
    if not assumptions.settings.cohort.guard_shakers:
        return members
    least = pl.when(pl.col("cell").is_not_null()).then(LEAST_PV).otherwise(0.0)
    return members.with_columns(pl.col("pv").clip(lower_bound=least))


def _shares_by_length(members: pl.DataFrame, assumptions: Assumptions) -> list[pl.Expr]:
    """PV and PNV where a size limit decides them."""
    if not members["size_limit"].count():
        return [pl.lit(None, NUMBER)] * 2
    # A fish of unknown date takes its length at mid-year.
    dated = members.with_columns(pl.col("month").fill_null(MID_YEAR_MONTH))
    by_length = pl.col("vulnerable_share").is_null() & pl.col("size_limit").is_not_null()
    lengths = _with_lengths(dated, assumptions.lengths)
    if (unknown := lengths.filter(by_length, pl.col("mean").is_null())).height:
        row, ages = unknown.row(0, named=True), as_ranges(set(unknown["age"]))
        by_month = any(getattr(rule, "months", ()) for _, rule in assumptions.lengths.rules)
        months = f" in month {as_ranges(set(unknown['month']))}" * by_month
        raise WiretagError(
            f"length_at_age: has no length for {row['stock']} at age {ages}{months}, which the "
            f"size limit of {row['fishery']} needs. Add rows; one with no month covers every month."
        )
    _check_units(lengths.filter(by_length, pl.col("size_limit") > 0), assumptions.lengths)
    shares = length_shares(
        lengths["mean"].to_numpy(),
        lengths["sd"].to_numpy(),
        lengths["size_limit"].to_numpy(),
        lengths["smallest_caught"].fill_null(-np.inf).to_numpy(),
    )
    return [pl.lit(pl.Series(each, nan_to_null=True)) for each in shares]


def _with_lengths(members: pl.DataFrame, lengths: Rulebook) -> pl.DataFrame:
    """Fish older than any of their stock that have a length are as long as the oldest that do."""
    age, unknown = pl.col("age"), pl.col("mean").is_null()
    found = lengths.look_up(members, ["mean", "sd"])
    found = found.with_columns(older=age > age.filter(~unknown).max().over("stock").fill_null(0))
    while (younger := holds(found, pl.col("older") & unknown & (age > 0))).any():
        found = lengths.look_up(found.with_columns(age - younger.astype(np.int32)), ["mean", "sd"])
    return found.with_columns(members["age"])


def _check_units(limited: pl.DataFrame, lengths: Rulebook) -> None:
    means = [rule.model_dump()["mean"] for _, rule in lengths.rules] or [1.0]
    low, high = PLAUSIBLE_LIMITS[0] * min(means), PLAUSIBLE_LIMITS[1] * max(means)
    if (odd := limited.filter(~pl.col("size_limit").is_between(low, high))).height:
        raise WiretagError(
            f"size_limit of {odd['fishery'][0]} is {odd['size_limit'][0]:g}, but the means in "
            f"length_at_age run from {min(means):g} to {max(means):g}. Give both in one unit."
        )
