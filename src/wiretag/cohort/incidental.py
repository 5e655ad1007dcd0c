"""Deaths that fishing causes but nobody lands, in the Chinook Technical Committee's manner."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.cells import FISHERY_COLUMNS, Catch
from wiretag.cohort.fisheries import ESCAPEMENT
from wiretag.errors import WiretagError
from wiretag.settings.presets import MIXED_BAG_RETENTION
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Floats, Index, Mask, Quantity

KINDS = (
    "dropoff",
    "selective_release",
    "sublegal",
    "non_retention_legal",
    "non_retention_sublegal",
)
RATES = (
    "dropoff",
    "release_mortality",
    "sublegal_release_mortality",
    "marked_release_rate",
    "unmarked_retention_rate",
    "size_limit",
    "smallest_caught",
    "vulnerable_share",
    "non_retention_ratio",
    "legal_selectivity",
    "sublegal_selectivity",
    "reported_catch",
    "legal_encounters",
    "sublegal_encounters",
)
# A kept fish shows that some were legal, whatever the length table says.
LEAST_LEGAL_SHARE = 0.01
POOLED_WITHIN = {
    "calendar_year": ["series", "run_year"],
    "brood": ["group"],
    "own_age": ["group", "age", "run_year"],
}
IS_CATCH = ~pl.col("kind").is_in(ESCAPEMENT)
IS_SELECTIVE = pl.col("regulation") != "non-selective"


def with_rates(cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions) -> pl.DataFrame:
    """Add the assumed rates of each cell, null where there is none or it does not apply."""
    about = groups.select("stock", "species", "series", "mark")[cells["group"]]
    cells = cells.drop(*about.columns, *RATES, "prespawn_mortality", strict=False).hstack(about)
    cells = assumptions.rules.look_up(cells, [*RATES, "prespawn_mortality"])
    retention = pl.col("unmarked_retention_rate")
    mixed = pl.col("regulation") == "mixed"
    if cells.select(mixed.any()).item():
        # A preset's rate is for fish kept by mistake, which is no guide where keeping is allowed.
        own = assumptions.rules.without_preset.look_up(
            cells.drop("unmarked_retention_rate"), ["unmarked_retention_rate"]
        )["unmarked_retention_rate"]
        retention = pl.when(mixed).then(own.fill_null(MIXED_BAG_RETENTION)).otherwise(retention)
    return cells.with_columns(unmarked_retention_rate=retention).with_columns(
        pl.when(IS_CATCH).then(pl.col(RATES)),
        pl.when(~IS_CATCH).then("prespawn_mortality"),
    )


def rate(cells: pl.DataFrame, name: str, noise: Noise, most: float = 1.0) -> Quantity:
    """An assumed rate of each cell, with its error. Where there is none it adds no deaths."""
    return noise.assumed(name, cells[name].fill_null(0).to_numpy(), most)


def holds(cells: pl.DataFrame, condition: pl.Expr) -> Mask:
    """Whether each cell meets a condition."""
    return cells.select(condition.fill_null(False)).to_series().to_numpy()


def legal_encounters(cells: pl.DataFrame, landed: Quantity, noise: Noise) -> Quantity:
    """Legal-sized fish handled: those landed, and marked fish let go in selective fisheries."""
    released = rate(cells, "marked_release_rate", noise, 0.99)
    applies = holds(cells, IS_SELECTIVE & (pl.col("mark") == "marked"))
    return landed / (1 - released * applies)


def length_shares(
    mean: Floats, sd: Floats, size_limit: Floats, smallest_caught: Floats
) -> tuple[Floats, Floats]:
    """The shares of an age that are legal, and that are catchable but too short."""
    from scipy.special import ndtr

    short = ndtr((size_limit - mean) / sd)
    return ndtr((mean - size_limit) / sd), (short - ndtr((smallest_caught - mean) / sd)).clip(min=0)


def sublegal_cells(
    cells: pl.DataFrame, groups: pl.DataFrame, assumptions: Assumptions
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Number the pools of catch that have size data, and make a cell for each age in each pool.

    Young fish are hooked and shaken off even where none of their age was landed, so their deaths
    need cells of their own.
    """
    sized = pl.col("size_limit").is_not_null() | pl.col("vulnerable_share").is_not_null()
    within = POOLED_WITHIN[assumptions.settings.cohort.sublegal_method]
    key = [*within, "step", "month", *FISHERY_COLUMNS]
    pools = cells.filter(sized).select(key).unique(maintain_order=True).with_row_index("pool")
    cells = cells.join(pools, on=key, how="left", nulls_equal=True, maintain_order="left")
    if pools.is_empty():
        return cells, cells.clear().with_columns(legal_share=0.0, sublegal_share=0.0)
    alive = (
        groups.filter(pl.col("status") != "no_recoveries")
        .select(
            "group",
            "series",
            "brood_year",
            age=pl.int_ranges("first_age", pl.col("end_age") + 1, dtype=pl.Int32),
        )
        .explode("age")
        .drop_nulls("age")
    )
    # Catch at sea from the birth month on falls in the run year before the age's own.
    cohort = assumptions.settings.cohort
    early = (pl.col("kind") == "preterminal") & (pl.col("month") >= cohort.birth_month)
    years_early = (early & (cohort.birth_month > 1)).fill_null(False).cast(pl.Int32)
    if "age" in within:
        members = pools
    elif "run_year" in within:
        members = pools.with_columns(year=pl.col("run_year") + years_early).join(
            alive.with_columns(year=pl.col("brood_year") + pl.col("age")), on=["series", "year"]
        )
    else:
        members = pools.join(alive, on="group").with_columns(
            run_year=pl.col("brood_year") + pl.col("age") - years_early
        )
    timing = cells.filter(pl.col("pool").is_not_null()).group_by("pool").agg(pl.col("time").min())
    members = (
        members.join(timing, on="pool")
        .select(
            "pool",
            "group",
            "age",
            "run_year",
            "step",
            "month",
            "time",
            *FISHERY_COLUMNS,
            regulation=pl.lit("non-selective"),
            visual=False,
        )
        .sort("pool", "group", "age")
    )
    return cells, _with_shares(with_rates(members, groups, assumptions), cells, assumptions)


def _with_shares(
    members: pl.DataFrame, cells: pl.DataFrame, assumptions: Assumptions
) -> pl.DataFrame:
    # A fish of unknown date takes its length at mid-year.
    dated = members.with_columns(pl.col("month").fill_null(7))
    by_length = pl.col("vulnerable_share").is_null() & pl.col("size_limit").is_not_null()
    # Fish older than the table goes are as long as its oldest.
    oldest = max((max(rule.ages) for _, rule in assumptions.lengths.rules), default=None)
    capped = dated.with_columns(pl.col("age").clip(upper_bound=oldest))
    lengths = assumptions.lengths.look_up(capped, ["mean", "sd"])
    if (unknown := lengths.filter(by_length, pl.col("mean").is_null())).height:
        row = unknown.row(0, named=True)
        raise WiretagError(
            f"length_at_age: has no length for {row['stock']} at age {row['age']} in month "
            f"{row['month']}, which the size limit of {row['fishery']} needs. Add a row."
        )
    legal, short = length_shares(
        lengths["mean"].to_numpy(),
        lengths["sd"].to_numpy(),
        lengths["size_limit"].to_numpy(),
        lengths["smallest_caught"].fill_null(-np.inf).to_numpy(),
    )
    kept = cells.filter(pl.col("fish") > 0).select("pool", "group", "age", kept=True).unique()
    given = pl.col("vulnerable_share")
    share = pl.coalesce(given, pl.Series(legal, nan_to_null=True), 1.0)
    return (
        members.join(kept, on=["pool", "group", "age"], how="left", maintain_order="left")
        .with_columns(
            legal_share=pl.when("kept")
            .then(share.clip(lower_bound=LEAST_LEGAL_SHARE))
            .otherwise(share),
            sublegal_share=pl.coalesce(1 - given, pl.Series(short, nan_to_null=True), 0.0),
        )
        .drop("kept")
    )


@dataclass(frozen=True)
class Incidental:
    """Incidental deaths of a set of cells."""

    catch: Catch
    groups: pl.DataFrame
    assumptions: Assumptions
    noise: Noise

    def _column(self, expression: pl.Expr) -> Floats:
        return self.catch.cells.select(expression.fill_null(0.0)).to_series().to_numpy()

    def estimated(self) -> dict[str, Mask]:
        """For each kind, whether each cell has the data that it needs."""

        def given(name: str) -> pl.Expr:
            return pl.col(name).is_not_null()

        conditions = {
            "dropoff": given("dropoff"),
            "selective_release": given("release_mortality") | ~IS_SELECTIVE,
            "sublegal": given("pool") & given("sublegal_release_mortality"),
            "non_retention_legal": (given("non_retention_ratio") | given("legal_encounters"))
            & given("release_mortality"),
            "non_retention_sublegal": (
                given("non_retention_ratio") & given("pool") | given("sublegal_encounters")
            )
            & given("sublegal_release_mortality"),
        }
        return {kind: holds(self.catch.cells, IS_CATCH & met) for kind, met in conditions.items()}

    def legal(self) -> dict[str, Quantity]:
        """The kinds that follow from each cell's own catch."""
        catch, noise = self.catch, self.noise
        dropoff = rate(catch.cells, "dropoff", noise)
        mortality = rate(catch.cells, "release_mortality", noise)
        per_fish_handled = self._column(
            pl.coalesce(
                pl.col("legal_encounters") / pl.col("reported_catch"),
                pl.col("non_retention_ratio") * pl.col("legal_selectivity").fill_null(1),
            )
        )
        released = (catch.encounters - catch.landed - catch.imputed) * holds(
            catch.cells, IS_SELECTIVE
        )
        return {
            "dropoff": catch.encounters * dropoff,
            "selective_release": released * mortality,
            "non_retention_legal": catch.encounters * per_fish_handled * (mortality + dropoff),
        }

    @property
    def depends_on_cohort(self) -> bool:
        """Whether sublegal deaths change with abundance, and so must be iterated."""
        method = self.assumptions.settings.cohort.sublegal_method
        return method != "own_age" and self.catch.cells["legal_share"].count() > 0

    def sublegal(self, abundance: Quantity | None) -> dict[str, Quantity]:
        """The kinds that befall short fish, given the fish exposed in each cell if known."""
        cells, encounters = self.catch.cells, self.catch.encounters
        reported = encounters * self._column(
            pl.col("sublegal_encounters") / pl.col("reported_catch")
        )
        shaken = encounters * 0.0
        if cells["legal_share"].count():
            pool = cells["pool"].fill_null(0).to_numpy()
            pooled, size = holds(cells, pl.col("pool").is_not_null()), int(pool.max()) + 1
            exposed = Quantity.of(np.ones(cells.height)) if abundance is None else abundance
            short = exposed * self._column(pl.col("sublegal_share"))
            legal = exposed * self._column(pl.col("legal_share"))
            shaken = self._apportion(encounters, short, legal, pool, pooled, size)
            # Reported encounters go to the ages that are short, where lengths say which those are.
            known = pooled & (short.sum_by(pool, size, pooled).point[pool] > 0)
            reported = reported * ~known + self._apportion(
                reported, short, short, pool, known, size
            )
        mortality = rate(cells, "sublegal_release_mortality", self.noise) + rate(
            cells, "dropoff", self.noise
        )
        by_ratio = pl.col("non_retention_ratio") * pl.col("sublegal_selectivity").fill_null(1)
        unreported = self._column(pl.when(pl.col("sublegal_encounters").is_null()).then(by_ratio))
        return {
            "sublegal": shaken * mortality,
            "non_retention_sublegal": (shaken * unreported + reported) * mortality,
        }

    def _apportion(
        self, fish: Quantity, part: Quantity, whole: Quantity, pool: Index, pooled: Mask, size: int
    ) -> Quantity:
        """A pool's `fish` per unit of its `whole`, times each cell's `part`.

        Broods are put on one scale first, so that unequal tagging does not distort the age mix.
        """
        released = self.groups["tagged_released"].cast(pl.Float64)
        scale = (1 / released).fill_null(strategy="mean").fill_null(1).to_numpy()
        weight = scale[self.catch.cells["group"].to_numpy()]
        per_unit: Quantity = (fish * weight).sum_by(pool, size, pooled) / (whole * weight).sum_by(
            pool, size, pooled
        )
        members = np.flatnonzero(pooled & (part.point > 0))
        return (per_unit[pool[members]] * part[members]).sum_by(members, len(fish))
