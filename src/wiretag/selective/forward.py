"""The forward method: the unmarked ratio carried through a marked cohort's fisheries in order.

It fills in what sampling cannot see of unmarked fish, and both marks are then reconstructed alike.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort.incidental import (
    RATED_CELLS,
    Catch,
    legal_encounters,
    numbers,
    rate,
    with_cells,
    with_rates,
)
from wiretag.cohort.model import Model, Solution
from wiretag.groups.pairs import partner_links
from wiretag.groups.tag_codes import TAG_GROUPS
from wiretag.quality.completeness import WITHHELD
from wiretag.recoveries.cells import CELL_KEY, IS_SELECTIVE, Recovered, holds, sums_by_key
from wiretag.schema import ROW, Column
from wiretag.selective import equations
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import (
    Floats,
    Index,
    Matrix,
    Quantity,
    assemble,
    membership,
    reciprocal,
)

# The ratio depends on every later recovery, but on most of them hardly at all.
NEGLIGIBLE_DERIVATIVE = 0.02
NO_SURVIVORS = 1e-9
NO_FISH = 1e-9  # what rounding leaves of a difference of equals


OF_THE_UNMARKED = ("unmarked_ratio", "fish_per_tag", "single_index")
UNMARKED_CELLS = RATED_CELLS.extended(
    "unmarked_cells",
    "A copy, for an unmarked group, of each of its partners' cells that hides some of its fish.",
    Column("source", ROW, "The partner's cell"),
    TAG_GROUPS.pick(*OF_THE_UNMARKED),
)


def _in_order(cells: pl.DataFrame) -> pl.DataFrame:
    """Cells with `turn`: by age; at sea, then terminal, then escapement; and by mean date."""
    stage = pl.col("kind").replace_strict({"preterminal": 0, "terminal": 1}, default=2)
    return (
        cells.select("cell", "group", "age", "step", "time", stage=stage, selective=IS_SELECTIVE)
        .sort("group", "age", "stage", "step", "time", "cell")
        .with_row_index("turn")
    )


def carried_ratio(marked: Solution, wanted: Index, noise: Noise) -> tuple[Quantity, Quantity]:
    """For the `wanted` cells: the unmarked ratio on entering each, relative to that at release.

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
    spared = (marked.kept[cell] + marked.incidental["selective_release"][cell] - if_unmarked).clip(
        0, np.inf
    )
    change = equations.ratio_change(spared, survivors).log().pruned(NEGLIGIBLE_DERIVATIVE)
    places = pl.DataFrame({"cell": wanted}, {"cell": ROW}).with_row_index("position")
    affected = events.join(order.join(places, on="cell"), on="group", suffix="_later").filter(
        pl.col("turn_later") > pl.col("turn"),
        (pl.col("stage") == 0) | (pl.col("age") == pl.col("age_later")),
    )
    earlier = membership(
        affected["position"].to_numpy(), affected["event"].to_numpy(), (len(wanted), len(cell))
    )
    stranded = spared.sum_by(cell, cells.height, survivors.point < NO_SURVIVORS)[wanted]
    return change.combine(earlier).exp().pruned(NEGLIGIBLE_DERIVATIVE), stranded


def with_single_index(groups: pl.DataFrame, cells: pl.DataFrame, *, every: bool) -> pl.DataFrame:
    """Add an unmarked cohort for `every` marked group, or those fished selectively alone."""
    followed = pl.col("age") <= groups["end_age"].gather(cells["group"])
    fished = cells.filter(IS_SELECTIVE, pl.col("estimated") > 0, followed)["group"].unique()
    alone = ~pl.col("group").is_in(partner_links(groups)["partner"].implode())
    unmarked = groups.filter(
        pl.col("mark") == "marked",
        pl.col("group").is_in(fished.implode()) & alone | every,
        ~pl.col("status").is_in(WITHHELD),
    ).with_columns(
        partners=pl.concat_list("group"),
        group=(pl.int_range(pl.len()) + groups.height).cast(pl.UInt32),
        name=pl.format("{} (as if unmarked)", "name"),
        mark=pl.lit("unmarked"),
        single_index=True,
        series=pl.format("{} single index", "stock"),
        unmarked_ratio=1.0,
    )
    return pl.concat([groups, unmarked])


def net_of_observed(expected: Quantity, place: Index, observed: Quantity) -> Quantity:
    """Expected fish, scaled down in each place by those seen there, so that each counts once."""
    total = expected.sum_by(place, len(observed))
    overlap = np.flatnonzero(observed.point[place] > 0)
    share = observed / total
    # More may be seen than were expected. None are then missing, but the doubt about it remains.
    seen_share = Quantity(share.values.clip(0, 1), share.jacobian)[place[overlap]]
    return expected - (expected[overlap] * seen_share).sum_by(overlap, len(expected))


@dataclass(frozen=True)
class ImputedUnmarked:
    """Unmarked fish that sampling misses, as `UNMARKED_CELLS`.

    `source` is the partner's cell. `seen` adds observed cells into the `place` of each.
    """

    cells: pl.DataFrame
    source: Index
    place: Index
    seen: Matrix

    @staticmethod
    def of(observed: pl.DataFrame, groups: pl.DataFrame) -> "ImputedUnmarked":
        """Tagged ones hide from visual sampling and selective fisheries; untagged, from all."""
        paired = partner_links(groups).select(
            "partner", "brood_year", "end_age", *OF_THE_UNMARKED, unmarked="group"
        )
        cells = (
            observed.with_columns(source="cell")
            .join(paired, left_on="group", right_on="partner")
            .filter(
                pl.col("single_index") | IS_SELECTIVE | pl.col("visual"),
                pl.col("estimated") + pl.col("auxiliary") > 0,
                pl.col("run_year") <= pl.col("brood_year") + pl.col("end_age"),
                "sound_year",
            )
            .with_columns(group="unmarked")
            .sort("group", "source")
        )
        key = ["group", "fishery", "regulation", "visual"]
        places = cells.select(key).unique(maintain_order=True).with_row_index("place")
        seen = observed.filter("sound_year").select("cell", *key).join(places, on=key)
        shape = (places.height, observed.height)
        sums = membership(seen["place"].to_numpy(), seen["cell"].to_numpy(), shape)
        place = cells.select(key).join(places, on=key, maintain_order="left")["place"]
        cells = UNMARKED_CELLS.complete(cells)
        return ImputedUnmarked(cells, cells["source"].to_numpy(), place.to_numpy(), sums)

    def fish(self, catch: Catch, ratio: Quantity) -> tuple[Quantity, Quantity]:
        """Given the unmarked ratio in each cell: fish kept, and fish handled, beyond those seen."""
        handled = equations.unmarked_encounters(catch.encounters[self.source], ratio)
        unsought = pl.col("visual") | pl.col("single_index")
        kept_share = pl.when(~IS_SELECTIVE).then(1.0).when(unsought).then("unmarked_retention_rate")
        kept = handled * numbers(self.cells, kept_share)
        observed = (catch.landed + catch.imputed).combine(self.seen)
        return net_of_observed(kept, self.place, observed), net_of_observed(
            handled, self.place, observed
        )

    def with_process_error(
        self, kept: Quantity, handled: Quantity, noise: Noise
    ) -> tuple[Quantity, Quantity]:
        """Add it to the marked fish caught, and to the tagged unmarked ones kept and killed."""
        cells, released = self.cells, handled - kept
        mortality = cells.select(pl.sum_horizontal("release_mortality", "dropoff")).to_series()
        # Untagged fish are too many for process error to tell on them.
        tagged = holds(cells, ~pl.col("single_index"))

        def poisson(fish: Floats) -> Quantity:
            rarity = reciprocal(fish * (fish > NO_FISH))
            return noise.factors(rarity * cells["fish_per_tag"].to_numpy())

        caught = poisson(cells["estimated"].to_numpy())
        kept = kept * caught * poisson(kept.point * tagged)
        return kept, kept + released * caught * poisson(
            released.point * mortality.to_numpy() * tagged
        )

    def seen_in_cells(self, catch: Catch) -> Quantity:
        """The unmarked fish seen in each place, shared among its cells like the marked fish."""
        marked = catch.encounters.point[self.source]
        share = marked * reciprocal(np.bincount(self.place, marked)[self.place])
        return (catch.landed + catch.imputed).combine(self.seen)[self.place] * share


@dataclass(frozen=True)
class Forward:
    """Marked and unmarked groups reconstructed, with what was filled in for the unmarked.

    `ratio` is the unmarked ratio in each unseen cell. `carried` is that in each observed cell, as
    a multiple of the ratio at release.
    """

    solution: Solution
    observed: Catch
    unseen: ImputedUnmarked
    ratio: Quantity
    carried: Floats


@dataclass(frozen=True)
class BothMarks:
    """Two models: of the marked partners alone, which gives the ratio, and then of every group.

    The first has the `partner_cells` among those `observed`. The second has all of those, the
    `unseen_cells`, and `spared_cells`: an escapement for the untagged fish that outlive a cohort's
    last marked one, into which `outliving` adds the unseen cells.
    """

    recovered: Recovered
    observed: pl.DataFrame
    unseen: ImputedUnmarked
    partners: Model
    partner_cells: Index
    everything: Model
    unseen_cells: Index
    spared_cells: Index
    outliving: Matrix

    @staticmethod
    def of(recovered: Recovered, groups: pl.DataFrame, assumptions: Assumptions) -> "BothMarks":
        """Look up every cell's rates, and lay out both models."""
        observed = with_rates(recovered.cells, groups, assumptions)
        unseen = ImputedUnmarked.of(observed, groups)
        # Whole series, because the broods of one are pooled and projected together.
        needed = pl.col("series").is_in(
            groups["series"].gather(partner_links(groups)["partner"]).implode()
        )
        rows = np.flatnonzero(holds(observed, needed))
        alone = groups.with_columns(
            pl.when(needed)
            .then(pl.col("status", "brood_status"))
            .otherwise(pl.lit("no_recoveries"))
        )
        spared = unseen.cells.filter("single_index", IS_SELECTIVE)
        escapement = spared.unique(["group", "age"], keep="first", maintain_order=True)
        outliving = sums_by_key(escapement.select("group", "age"), spared, unseen.cells.height)
        escapement = escapement.with_columns(
            kind=pl.lit("hatchery"),
            regulation=pl.lit("non-selective"),
            step=len(assumptions.settings.cohort.step_months) - 1,
        )
        caught, escaped = (
            with_rates(cells.select(*CELL_KEY, "time"), groups, assumptions)
            for cells in (unseen.cells, escapement)
        )
        cells, unseen_cells = with_cells(observed, caught)
        # Fish counted as they pass the last fishery have not yet met any pre-spawning loss.
        cells, spared_cells = with_cells(cells, escaped.drop("prespawn_mortality"))
        # A preset's shakers are too few among the later deaths to move the ratio, and are slow.
        sized = assumptions.rules.without_preset.gives_sizes
        return BothMarks(
            recovered,
            observed,
            unseen,
            Model.of(RATED_CELLS.complete(observed[rows]), alone, assumptions, shakers=sized),
            rows,
            Model.of(cells, groups, assumptions),
            unseen_cells,
            spared_cells,
            outliving,
        )

    def solve(
        self,
        noise: Noise,
        *,
        process_error_in_tags: bool = False,
        process_error_in_imputed: bool = False,
    ) -> Forward:
        """Reconstruct the partners, carry the ratio through them, then reconstruct everything.

        The two groups' process error may be put on the fish that are imputed, for the unmarked
        cohort's rates, or on the tagged fish, for estimates made from both groups.
        """
        landed = self.recovered.landed(noise, process_error=process_error_in_tags)
        imputed = self.recovered.imputed(landed, noise)
        encounters = legal_encounters(self.observed, landed + imputed, noise)
        catch = Catch(self.observed, landed, imputed, encounters)
        unseen, rows, model = self.unseen, self.partner_cells, self.everything
        settings = model.assumptions.settings.selective
        carried = np.full(self.observed.height, 1 / (1 - settings.delayed_marking_mortality))
        if unseen.cells.is_empty():
            solution = model.solve(catch, noise)
            return Forward(solution, catch, unseen, Quantity.of(np.zeros(0)), carried)
        # The partners' model numbers these cells first, ahead of any that it adds for shakers.
        marked = Catch(
            self.partners.cells.head(len(rows)), landed[rows], imputed[rows], encounters[rows]
        )
        change, stranded = carried_ratio(
            self.partners.solve(marked, noise), marked.cells["cell"].to_numpy(), noise
        )
        source = np.searchsorted(rows, unseen.source)
        ratio = change[source] * (
            unseen.cells["unmarked_ratio"].to_numpy() * carried[unseen.source]
        )
        carried[rows] *= change.point
        kept, handled = unseen.fish(catch, ratio)
        if process_error_in_imputed:
            kept, handled = unseen.with_process_error(kept, handled, noise)
            if settings.survival_cv:
                tagged = (pl.col("mark") == "unmarked") & ~pl.col("single_index")
                by_group = noise.factors(holds(model.groups, tagged) * settings.survival_cv**2)
                survival = by_group[unseen.cells["group"].to_numpy()]
                kept, handled = kept * survival, handled * survival
        spared = (self.spared_cells, (stranded[source] * ratio).combine(self.outliving))
        seen, size = self.observed["cell"].to_numpy(), model.cells.height
        filled = Catch(
            model.cells,
            assemble(size, (seen, landed)),
            assemble(size, (seen, imputed), (self.unseen_cells, kept), spared),
            assemble(size, (seen, encounters), (self.unseen_cells, handled), spared),
        )
        return Forward(model.solve(filled, noise), catch, unseen, ratio, carried)
