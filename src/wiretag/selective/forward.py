"""The forward method: the unmarked ratio carried through a marked cohort's fisheries in order.

It fills in what sampling cannot see of unmarked fish, and both marks are then reconstructed alike.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from wiretag.assumptions import Assumptions
from wiretag.cohort.forward import deaths_per_release, fishing_order
from wiretag.cohort.incidental import (
    RATED_CELLS,
    Catch,
    is_selective,
    legal_encounters,
    numbers,
    rate,
    with_cells,
    with_rates,
)
from wiretag.cohort.model import Model, Solution
from wiretag.groups.pairs import partner_links
from wiretag.groups.tag_codes import TAG_GROUPS
from wiretag.quality.status import with_only
from wiretag.recoveries.cells import CELL_KEY, IS_SELECTIVE, EstimatedRecoveries, holds
from wiretag.schema import ROW, YEARS, Column
from wiretag.selective import equations
from wiretag.tables.statuses import HAS_RATES
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import (
    Floats,
    Index,
    Matrix,
    Quantity,
    membership,
    reciprocal,
    stack,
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


def _later(order: Index, turns: Index, ends: Index) -> Matrix:
    """For each of some `turns` in the `order` of the cells, the later cells up to its end."""
    counts = ends - turns - 1
    turn = np.repeat(np.arange(len(turns)), counts)
    later = np.arange(counts.sum()) + (turns + 1 + counts - counts.cumsum())[turn]
    return membership(turn, order[later], (len(turns), len(order)))


def carried_ratio(marked: Solution, noise: Noise) -> tuple[Quantity, Quantity]:
    """For each cell: the unmarked ratio on entering it, relative to that at release.

    Also the fish spared in each that took a cohort's last marked fish, which no ratio can carry.
    Only selective fisheries change the ratio, and a terminal one changes it only for its own run.
    """
    cells, catch, cohorts, grid = marked.cells, marked.catch, marked.cohorts, marked.grid
    age = marked.group * grid.ages + marked.age_row // grid.groups
    in_run, step = ~marked.at_sea, cells["step"].to_numpy()
    order = fishing_order(cells, age, in_run)
    selective = is_selective(cells) & marked.sound[marked.group]
    turns = np.flatnonzero(selective[order])
    cell = order[turns]

    def end_of(block: Index) -> Index:
        return np.searchsorted(block[order], block[cell], side="right")

    pool = (age * 2 + in_run) * grid.steps + step
    left_at_sea = (cohorts.survivors / cohorts.survival.after)[marked.step_row[cell]]
    survivors = (
        marked.removed.combine(_later(order, turns, end_of(pool))) + left_at_sea * ~in_run[cell]
    )
    assumed = cells[cell, ["release_mortality", "unmarked_retention_rate"]]
    spared = equations.fish_spared(
        catch.encounters[cell],
        catch.landed[cell] + catch.imputed[cell],
        np.fmax(assumed["unmarked_retention_rate"].to_numpy(), 0),
        rate(assumed, "release_mortality", noise),
    )
    spared = (spared * ~cells["after_end"].to_numpy()[cell]).clip(0, np.inf)
    raised = _later(order, turns, np.where(in_run[cell], end_of(age), end_of(marked.group)))
    rise = equations.forward_ratio(spared, survivors, raised.T.tocsr(), NEGLIGIBLE_DERIVATIVE)
    return rise, spared.sum_by(cell, cells.height, survivors.point < NO_SURVIVORS)


def with_single_index(groups: pl.DataFrame, cells: pl.DataFrame, *, every: bool) -> pl.DataFrame:
    """Add an unmarked cohort for `every` marked group, or those fished selectively alone."""
    followed = pl.col("age") <= groups["end_age"].gather(cells["group"])
    fished = cells.filter(IS_SELECTIVE, pl.col("estimated") > 0, followed)["group"].unique()
    alone = ~pl.col("group").is_in(partner_links(groups)["partner"].implode())
    unmarked = groups.filter(
        pl.col("mark") == "marked",
        pl.col("group").is_in(fished.implode()) & alone | every,
        HAS_RATES,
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
    overlap = np.flatnonzero(observed.point[place] > 0)
    if not len(overlap):
        return expected
    share = observed / expected.sum_by(place, len(observed))
    # More may be seen than were expected. None are then missing, but the doubt about it remains.
    seen_share = Quantity(share.values.clip(0, 1), share.jacobian)[place[overlap]]
    return expected - (expected[overlap] * seen_share).sum_by(overlap, len(expected))


@dataclass(frozen=True)
class ImputedUnmarked:
    """Unmarked fish that sampling misses, as `UNMARKED_CELLS`.

    `source` is the partner's cell. `into_places` adds observed cells into the `place` of each.
    `kept_share` is the share of the fish handled that are kept without being seen.
    """

    cells: pl.DataFrame
    source: Index
    place: Index
    into_places: Matrix
    kept_share: Floats

    @staticmethod
    def of(observed: pl.DataFrame, groups: pl.DataFrame) -> "ImputedUnmarked":
        """Tagged ones hide from visual sampling and selective fisheries; untagged, from all."""
        paired = partner_links(groups).select(
            "partner", "brood_year", "end_age", *OF_THE_UNMARKED, unmarked="group"
        )
        cells = (
            observed.lazy()
            .with_columns(source="cell")
            .join(paired.lazy(), left_on="group", right_on="partner")
            .filter(
                pl.col("single_index") | IS_SELECTIVE | pl.col("visual"),
                pl.col("estimated") + pl.col("auxiliary") > 0,
                pl.col("run_year") <= pl.col("brood_year") + pl.col("end_age"),
                "sound_year",
            )
            .with_columns(group="unmarked")
            .sort("group", "source")
            .collect()
        )
        key = ["group", "mapped_fishery", "regulation", "visual"]  # so that a pool moves no total
        both = pl.concat([cells.select(key), observed.select(key)]).hash_rows().to_numpy()
        places, place = np.unique(both[: cells.height], return_inverse=True)
        of_observed = both[cells.height :]
        seen = np.flatnonzero(np.isin(of_observed, places) & observed["sound_year"].to_numpy())
        shape = (len(places), observed.height)
        sums = membership(np.searchsorted(places, of_observed[seen]), seen, shape)
        unsought = pl.col("visual") | pl.col("single_index")
        kept_share = pl.when(~IS_SELECTIVE).then(1.0).when(unsought).then("unmarked_retention_rate")
        cells = UNMARKED_CELLS.complete(cells)
        source = cells["source"].to_numpy()
        return ImputedUnmarked(cells, source, place, sums, numbers(cells, kept_share))

    def only(self, rows: Index) -> "ImputedUnmarked":
        """Some of the cells, which must be all those of their places."""
        of_rows = {name: getattr(self, name)[rows] for name in ("source", "place", "kept_share")}
        return replace(self, cells=self.cells[rows], **of_rows)

    def seen(self, catch: Catch) -> Quantity:
        """The unmarked fish that were seen in each place."""
        return (catch.landed + catch.imputed).combine(self.into_places)

    def fish(self, catch: Catch, seen: Quantity, ratio: Quantity) -> tuple[Quantity, Quantity]:
        """Fish kept, and fish handled, beyond those `seen`, given the ratio in each cell."""
        handled = equations.unmarked_encounters(catch.encounters[self.source], ratio)
        kept = net_of_observed(handled * self.kept_share, self.place, seen)
        return kept, net_of_observed(handled, self.place, seen)

    def with_process_error(
        self, kept: Quantity, handled: Quantity, noise: Noise
    ) -> tuple[Quantity, Quantity]:
        """Add it to the marked fish caught, and to the tagged unmarked ones kept and killed."""
        cells, released = self.cells, handled - kept
        assumed = (rate(cells, name, Noise()) for name in ("release_mortality", "dropoff"))
        dying = deaths_per_release(*assumed).point
        # Untagged fish are too many for process error to tell on them.
        tagged = ~cells["single_index"].to_numpy()

        def poisson(fish: Floats) -> Quantity:
            rarity = reciprocal(fish * (fish > NO_FISH))
            return noise.factors(rarity * cells["fish_per_tag"].to_numpy())

        caught = poisson(cells["estimated"].to_numpy())
        kept = kept * caught * poisson(kept.point * tagged)
        return kept, kept + released * caught * poisson(released.point * dying * tagged)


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

    `partners` is the first, with the rows of its cells among those `observed`, if any group has a
    partner. `everything` has all of those cells, then the `unseen`, and last an escapement for the
    untagged fish that outlive a cohort's last marked one, into which `outliving` adds the unseen.
    """

    recovered: EstimatedRecoveries
    observed: pl.DataFrame
    unseen: ImputedUnmarked
    everything: Model
    outliving: Matrix
    partners: tuple[Model, Index] | None = None

    @staticmethod
    def of(
        recovered: EstimatedRecoveries, groups: pl.DataFrame, assumptions: Assumptions
    ) -> "BothMarks":
        """Look up every cell's rates, and lay out both models."""
        observed = with_rates(recovered.cells, groups, assumptions)
        unseen = ImputedUnmarked.of(observed, groups)
        spared = np.flatnonzero(
            is_selective(unseen.cells) & unseen.cells["single_index"].to_numpy()
        )
        group, age = (unseen.cells[name].to_numpy()[spared] for name in ("group", "age"))
        _, first, run = np.unique(np.c_[group, age], axis=0, return_index=True, return_inverse=True)
        outliving = membership(run.ravel(), spared, (len(first), unseen.cells.height))
        if unseen.cells.is_empty():
            model = Model.of(observed, groups, assumptions)
            return BothMarks(recovered, observed, unseen, model, outliving)
        escapement = unseen.cells[spared[first]].with_columns(
            kind=pl.lit("hatchery"),
            regulation=pl.lit("non-selective"),
            step=pl.lit(len(assumptions.settings.cohort.step_months) - 1, YEARS),
        )
        further = unseen.cells.vstack(escapement).select(*CELL_KEY, "time")
        # Fish counted as they pass the last fishery have not yet met any pre-spawning loss.
        loss = pl.when(pl.col("cell") < unseen.cells.height).then("prespawn_mortality")
        further = with_rates(further, groups, assumptions).with_columns(loss)
        everything = Model.of(with_cells(observed, further)[0], groups, assumptions)
        # Whole series, because the broods of one are pooled and projected together.
        partners = groups["series"][partner_links(groups)["partner"]]
        needed = pl.col("series").is_in(partners.implode())
        of_partners = holds(groups, needed)
        rows = np.flatnonzero(of_partners[observed["group"].to_numpy()])
        # A preset's shakers are too few among the later deaths to move the ratio, and are slow.
        with_shakers = of_partners & everything.exposure.pooled.given_sizes
        marked = RATED_CELLS.complete(observed[rows])
        model = Model.of(marked, with_only(groups, needed), assumptions, with_shakers)
        return BothMarks(recovered, observed, unseen, everything, outliving, (model, rows))

    @property
    def unseen_cells(self) -> Index:
        """The numbers of the `unseen` cells in the model of `everything`."""
        return np.arange(self.unseen.cells.height) + self.observed.height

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
        unseen, model = self.unseen, self.everything
        settings = model.assumptions.settings.selective
        carried = np.full(self.observed.height, 1 / (1 - settings.delayed_marking_mortality))
        if self.partners is None:
            solution = model.solve(catch, noise)
            return Forward(solution, catch, unseen, Quantity.of(np.zeros(0)), carried)
        partners, rows = self.partners
        # The partners' model numbers these cells first, ahead of any that it adds for shakers.
        cells = partners.cells.head(len(rows))
        marked = partners.solve(Catch(cells, landed[rows], imputed[rows], encounters[rows]), noise)
        rise, stranded = carried_ratio(marked, noise)
        source = np.searchsorted(rows, unseen.source)
        ratio = rise[source] * (unseen.cells["unmarked_ratio"].to_numpy() * carried[unseen.source])
        carried[rows] *= rise.point[: len(rows)]
        kept, handled = unseen.fish(catch, unseen.seen(catch), ratio)
        if process_error_in_imputed:
            kept, handled = unseen.with_process_error(kept, handled, noise)
            if settings.survival_cv:
                tagged = (pl.col("mark") == "unmarked") & ~pl.col("single_index")
                by_group = noise.factors(holds(model.groups, tagged) * settings.survival_cv**2)
                survival = by_group[unseen.cells["group"].to_numpy()]
                kept, handled = kept * survival, handled * survival
        spared = (stranded[source] * ratio).combine(self.outliving)
        unsampled = np.zeros(len(kept) + len(spared))
        filled = Catch(
            model.cells.head(len(landed) + len(unsampled)),
            stack([landed, unsampled]),
            stack([imputed, kept, spared]),
            stack([encounters, handled, spared]),
        )
        return Forward(model.solve(filled, noise), catch, unseen, ratio, carried)
