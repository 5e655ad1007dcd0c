"""The forward method: the unmarked ratio carried through a marked cohort's fisheries in order.

It fills in what sampling cannot see of unmarked fish, so that their cohorts go through the same
reconstruction as marked ones.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.cells import Catch
from wiretag.cohort.completeness import WITHHELD
from wiretag.cohort.incidental import IS_SELECTIVE, holds, rate, with_rates
from wiretag.cohort.model import Solution, solve
from wiretag.selective import equations
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Floats, Index, Quantity, membership, reciprocal, stack

# The ratio depends on every later recovery, but on most of them hardly at all.
NEGLIGIBLE_SLOPE = 0.02
NO_SURVIVORS = 1e-9
STAND_IN = "forward"


def with_stand_ins(groups: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Add an untagged unmarked twin for each marked group that met a selective fishery alone."""
    fished = cells.filter(IS_SELECTIVE, pl.col("fish") > 0)["group"].unique()
    twins = groups.filter(
        pl.col("mark") == "marked",
        pl.col("group").is_in(fished.implode()),
        ~pl.col("group").is_in(groups["partner"].implode()),
        ~pl.col("status").is_in(WITHHELD),
    ).with_columns(
        partner="group",
        group=(pl.int_range(pl.len()) + groups.height).cast(pl.UInt32),
        name=pl.format("{} (as if unmarked)", "name"),
        mark=pl.lit("unmarked"),
        series_mark=pl.lit(STAND_IN),
        series=pl.format("{} {}", "stock", pl.lit(STAND_IN)),
        unmarked_ratio=1.0,
    )
    return pl.concat([groups, twins])


def _in_order(cells: pl.DataFrame) -> pl.DataFrame:
    """Cells with `turn`: by age; at sea, then terminal, then escapement; and by mean date."""
    stage = pl.col("kind").replace_strict({"preterminal": 0, "terminal": 1}, default=2)
    return (
        cells.with_row_index("cell")
        .select("cell", "group", "age", "step", "time", stage=stage, selective=IS_SELECTIVE)
        .sort("group", "age", "stage", "step", "time", "cell")
        .with_row_index("turn")
    )


def carried_ratio(marked: Solution, size: int, noise: Noise) -> tuple[Quantity, Quantity]:
    """For the first `size` cells: the unmarked ratio on entering each, relative to that at release.

    Also the fish spared in each that took a cohort's last marked fish, which no ratio can carry.
    Only selective fisheries change the ratio, and a terminal one changes it only for its own run.
    """
    cells, catch, cohorts = marked.cells, marked.catch, marked.cohorts
    order = _in_order(cells)
    events = order.filter(
        "selective", pl.lit(pl.Series(marked.sound)).gather("group")
    ).with_row_index("event")
    cell = events["cell"].to_numpy()
    later = events.join(order, on=["group", "age", "step"], suffix="_later").filter(
        pl.col("turn_later") > pl.col("turn"),
        (pl.col("stage") == 0) == (pl.col("stage_later") == 0),
    )
    survivors = marked.removed.combine(
        membership(
            later["event"].to_numpy(), later["cell_later"].to_numpy(), (len(cell), cells.height)
        )
    )
    after_fishing = cohorts.survivors / cohorts.survival.after
    survivors = survivors + after_fishing[marked.step_row[cell]] * holds(
        events, pl.col("stage") == 0
    )
    mortality = rate(cells, "release_mortality", noise)[cell]
    retention = cells["unmarked_retention_rate"].fill_null(0).to_numpy()[cell]
    if_unmarked = catch.encounters[cell] * equations.deaths_per_encounter(retention, mortality)
    spared = (catch.landed[cell] + marked.incidental["selective_release"][cell] - if_unmarked).clip(
        0, np.inf
    )
    change = equations.ratio_change(spared, survivors).log().pruned(NEGLIGIBLE_SLOPE)
    affected = events.join(order.filter(pl.col("cell") < size), on="group", suffix="_later").filter(
        pl.col("turn_later") > pl.col("turn"),
        (pl.col("stage") == 0) | (pl.col("age") == pl.col("age_later")),
    )
    earlier = membership(
        affected["cell_later"].to_numpy(), affected["event"].to_numpy(), (size, len(cell))
    )
    stranded = spared.sum_by(cell, size, survivors.point < NO_SURVIVORS)
    return change.combine(earlier).exp().pruned(NEGLIGIBLE_SLOPE), stranded


def net_of_observed(expected: Quantity, place: Index, observed: Quantity) -> Quantity:
    """Expected fish, scaled down in each place by those seen there, so that each counts once."""
    total = expected.sum_by(place, len(observed))
    overlap = np.flatnonzero(observed.point[place] > 0)
    seen_share = (observed / total).clip(0, 1)[place[overlap]]
    return expected - (expected[overlap] * seen_share).sum_by(overlap, len(expected))


@dataclass(frozen=True)
class Unseen:
    """Unmarked fish that sampling misses: a cell for each of the partner's that hides some."""

    cells: pl.DataFrame
    source: Index
    place: Index
    observed: Quantity

    @staticmethod
    def of(catch: Catch, groups: pl.DataFrame) -> "Unseen":
        """Tagged ones hide from visual sampling and selective fisheries; untagged, from all."""
        paired = groups.filter(pl.col("partner").is_not_null()).select(
            "partner",
            "end_age",
            "unmarked_ratio",
            unmarked="group",
            stand_in=pl.col("series_mark") == STAND_IN,
        )
        cells = (
            catch.cells.with_row_index("source")
            .join(paired, left_on="group", right_on="partner")
            .filter(
                pl.col("stand_in") | IS_SELECTIVE | pl.col("visual"),
                pl.col("fish") > 0,
                pl.col("age") <= pl.col("end_age"),
            )
            .with_columns(group="unmarked")
            .sort("group", "source")
        )
        key = ["group", "fishery", "regulation", "visual"]
        places = cells.select(key).unique(maintain_order=True).with_row_index("place")
        seen = catch.cells.with_row_index("cell").join(places, on=key)
        sums = membership(
            seen["place"].to_numpy(), seen["cell"].to_numpy(), (places.height, catch.cells.height)
        )
        place = cells.join(places, on=key, maintain_order="left")["place"].to_numpy()
        return Unseen(cells, cells["source"].to_numpy(), place, catch.landed.combine(sums))

    def fish(self, catch: Catch, ratio: Quantity) -> tuple[Quantity, Quantity]:
        """Given the unmarked ratio in each cell: fish kept, and fish handled, beyond those seen."""
        handled = catch.encounters[self.source] * ratio
        unsought = pl.col("visual") | pl.col("stand_in")
        kept_share = pl.when(~IS_SELECTIVE).then(1.0).when(unsought).then("unmarked_retention_rate")
        kept = handled * self.cells.select(kept_share.fill_null(0.0)).to_series().to_numpy()
        return net_of_observed(kept, self.place, self.observed), net_of_observed(
            handled, self.place, self.observed
        )


@dataclass(frozen=True)
class Forward:
    """Marked and unmarked groups reconstructed, with what was filled in for the unmarked.

    `ratio` is the unmarked ratio in each unseen cell. `carried` is that in each observed cell, as
    a multiple of the ratio at release.
    """

    solution: Solution
    observed: Catch
    unseen: Unseen
    ratio: Quantity
    carried: Floats


def solve_forward(
    catch: Catch, groups: pl.DataFrame, assumptions: Assumptions, noise: Noise, *, chance: bool
) -> Forward:
    """Reconstruct the marked partners, carry the ratio through them, then reconstruct everything.

    With `chance`, what is filled in for tagged fish also varies as the two groups' luck does.
    """
    unseen = Unseen.of(catch, groups)
    delayed = assumptions.settings.selective.delayed_marking_mortality
    carried = np.full(catch.cells.height, 1 / (1 - delayed))
    if unseen.cells.is_empty():
        solution = solve(catch, groups, assumptions, noise)
        return Forward(solution, catch, unseen, Quantity.of(np.zeros(0)), carried)
    # Whole series, because the broods of one are pooled and projected together.
    series = groups["series"].gather(groups["partner"].drop_nulls()).implode()
    rows = np.flatnonzero(holds(catch.cells, pl.col("series").is_in(series)))
    alone = groups.with_columns(
        status=pl.when(pl.col("series").is_in(series))
        .then("status")
        .otherwise(pl.lit("no_recoveries"))
    )
    change, stranded = carried_ratio(
        solve(catch[rows], alone, assumptions, noise), len(rows), noise
    )
    source = np.searchsorted(rows, unseen.source)
    carried[rows] *= change.point
    ratio = change[source] * (unseen.cells["unmarked_ratio"].to_numpy() / (1 - delayed))
    kept, handled = unseen.fish(catch, ratio)
    stand_in = unseen.cells["stand_in"].to_numpy()
    if chance:
        mortality = unseen.cells.select(
            pl.col("release_mortality").fill_null(0) + pl.col("dropoff").fill_null(0)
        )
        deaths = kept.point + (handled.point - kept.point) * mortality.to_series().to_numpy()
        per_tag = (
            (groups["released"] / groups["tagged_released"])
            .fill_null(1)
            .gather(unseen.cells["group"])
        )
        rarity = (
            reciprocal(catch.landed.point[unseen.source]) + reciprocal(deaths)
        ) * per_tag.to_numpy()
        luck = noise.factors(rarity * (~stand_in & (deaths > 0)))
        kept, handled = kept * luck, handled * luck
    # Untagged fish that outlive the last marked one are counted as escapement at that age.
    last = np.flatnonzero(stand_in & (stranded.point[source] > 0))
    spared = stranded[source[last]] * ratio[last]
    escaped = unseen.cells[last].with_columns(
        kind=pl.lit("hatchery"),
        regulation=pl.lit("non-selective"),
        step=pl.lit(len(assumptions.settings.cohort.step_months) - 1, pl.Int32),
    )
    added = with_rates(
        pl.concat([unseen.cells, escaped]).select(catch.cells.columns), groups, assumptions
    )
    # Fish counted as they pass the last fishery have not yet met any pre-spawning loss.
    added = added.with_columns(
        prespawn_mortality=pl.when(pl.int_range(pl.len()) < unseen.cells.height).then(
            "prespawn_mortality"
        )
    )
    whole = catch.extended(added, stack([kept, spared]), stack([handled, spared]))
    return Forward(solve(whole, groups, assumptions, noise), catch, unseen, ratio, carried)
