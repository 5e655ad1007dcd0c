"""Fills in what sampling cannot see of unmarked fish, then reconstructs both marks alike."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from wiretag.cohort.assumptions import Assumptions
from wiretag.cohort.cells import IS_SELECTIVE, Catch, Recovered, holds, with_untagged
from wiretag.cohort.completeness import WITHHELD
from wiretag.cohort.groups import STAND_IN
from wiretag.cohort.incidental import legal_encounters, with_rates
from wiretag.cohort.model import Model, Solution
from wiretag.selective.forward import carried_ratio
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

NO_FISH = 1e-9  # what rounding leaves of a difference of equals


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


def net_of_observed(expected: Quantity, place: Index, observed: Quantity) -> Quantity:
    """Expected fish, scaled down in each place by those seen there, so that each counts once."""
    total = expected.sum_by(place, len(observed))
    overlap = np.flatnonzero(observed.point[place] > 0)
    share = observed / total
    # More may be seen than were expected. None are then missing, but the doubt about it remains.
    seen_share = Quantity(share.values.clip(0, 1), share.slopes)[place[overlap]]
    return expected - (expected[overlap] * seen_share).sum_by(overlap, len(expected))


@dataclass(frozen=True)
class Unseen:
    """Unmarked fish that sampling misses: a cell for each of the partner's that hides some.

    `source` is the partner's cell. `seen` adds observed cells into the `place` of each.
    """

    cells: pl.DataFrame
    source: Index
    place: Index
    seen: Matrix

    @staticmethod
    def of(observed: pl.DataFrame, groups: pl.DataFrame) -> "Unseen":
        """Tagged ones hide from visual sampling and selective fisheries; untagged, from all."""
        paired = groups.filter(pl.col("partner").is_not_null()).select(
            "partner",
            "end_age",
            "unmarked_ratio",
            "fish_per_tag",
            unmarked="group",
            stand_in=pl.col("series_mark") == STAND_IN,
        )
        cells = (
            observed.with_row_index("source")
            .join(paired, left_on="group", right_on="partner")
            .filter(
                pl.col("stand_in") | IS_SELECTIVE | pl.col("visual"),
                pl.sum_horizontal(pl.col("^(fish|stated)$")) > 0,
                pl.col("age") <= pl.col("end_age"),
            )
            .with_columns(group="unmarked")
            .sort("group", "source")
        )
        key = ["group", "fishery", "regulation", "visual"]
        places = cells.select(key).unique(maintain_order=True).with_row_index("place")
        seen = observed.select(key).with_row_index("cell").join(places, on=key)
        shape = (places.height, observed.height)
        sums = membership(seen["place"].to_numpy(), seen["cell"].to_numpy(), shape)
        place = cells.select(key).join(places, on=key, maintain_order="left")["place"]
        return Unseen(cells, cells["source"].to_numpy(), place.to_numpy(), sums)

    def fish(self, catch: Catch, ratio: Quantity) -> tuple[Quantity, Quantity]:
        """Given the unmarked ratio in each cell: fish kept, and fish handled, beyond those seen."""
        handled = catch.encounters[self.source] * ratio
        unsought = pl.col("visual") | pl.col("stand_in")
        kept_share = pl.when(~IS_SELECTIVE).then(1.0).when(unsought).then("unmarked_retention_rate")
        kept = handled * self.cells.select(kept_share.fill_null(0.0)).to_series().to_numpy()
        observed = (catch.landed + catch.imputed).combine(self.seen)
        return net_of_observed(kept, self.place, observed), net_of_observed(
            handled, self.place, observed
        )

    def with_chance(
        self, kept: Quantity, handled: Quantity, noise: Noise
    ) -> tuple[Quantity, Quantity]:
        """Add chance in the marked fish caught, and in the tagged unmarked ones kept and killed."""
        cells, released = self.cells, handled - kept
        mortality = cells.select(pl.sum_horizontal("release_mortality", "dropoff")).to_series()
        # Untagged fish are too many for chance to tell on them.
        tagged = holds(cells, ~pl.col("stand_in"))

        def poisson(fish: Floats) -> Quantity:
            rarity = reciprocal(fish * (fish > NO_FISH))
            return noise.factors(rarity * cells["fish_per_tag"].to_numpy())

        caught = poisson(cells["fish"].to_numpy())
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
    unseen: Unseen
    ratio: Quantity
    carried: Floats


@dataclass(frozen=True)
class BothMarks:
    """Two models: of the marked partners alone, which gives the ratio, and then of every group.

    The second has the observed cells, the unseen ones, and an escapement for the untagged fish
    that outlive a cohort's last marked one, into which `outliving` adds the unseen cells.
    """

    recovered: Recovered
    observed: pl.DataFrame
    unseen: Unseen
    partner_cells: Index
    partners: Model
    outliving: Matrix
    everything: Model

    @staticmethod
    def of(recovered: Recovered, groups: pl.DataFrame, assumptions: Assumptions) -> "BothMarks":
        """Look up every cell's rates, and lay out both models."""
        observed = with_rates(recovered.cells, groups, assumptions)
        unseen = Unseen.of(observed, groups)
        # Whole series, because the broods of one are pooled and projected together.
        needed = pl.col("series").is_in(
            groups["series"].gather(groups["partner"].drop_nulls()).implode()
        )
        rows = np.flatnonzero(holds(observed, needed))
        alone = groups.with_columns(
            status=pl.when(needed).then("status").otherwise(pl.lit("no_recoveries"))
        )
        spared = unseen.cells.with_row_index("cell").filter("stand_in", IS_SELECTIVE)
        escapement = spared.unique(
            ["group", "age"], keep="first", maintain_order=True
        ).with_columns(
            kind=pl.lit("hatchery"),
            regulation=pl.lit("non-selective"),
            step=pl.lit(len(assumptions.settings.cohort.step_months) - 1, pl.Int32),
        )
        target = spared.select(pl.struct("group", "age").rle_id()).to_series().to_numpy()
        outliving = membership(
            target, spared["cell"].to_numpy(), (escapement.height, unseen.cells.height)
        )
        added = pl.concat(
            cells.select(recovered.cells.columns) for cells in (unseen.cells, escapement)
        )
        # Fish counted as they pass the last fishery have not yet met any pre-spawning loss.
        counted_later = pl.int_range(pl.len()) < unseen.cells.height
        added = with_rates(added, groups, assumptions).with_columns(
            pl.when(counted_later).then("prespawn_mortality")
        )
        partners = Model.of(observed[rows], alone, assumptions)
        everything = Model.of(with_untagged(observed, added), groups, assumptions)
        return BothMarks(recovered, observed, unseen, rows, partners, outliving, everything)

    def solve(
        self, noise: Noise, *, chance_in_tags: bool = False, chance_in_filled: bool = False
    ) -> Forward:
        """Reconstruct the partners, carry the ratio through them, then reconstruct everything.

        Chance in the two groups' fortunes may be put on the fish that are filled in, for the
        unmarked cohort's rates, or on the tagged fish, for estimates made from both groups.
        """
        landed = self.recovered.landed(noise, chance=chance_in_tags)
        unsampled = self.recovered.unsampled(landed, noise)
        catch = Catch(
            self.observed,
            landed,
            unsampled,
            legal_encounters(self.observed, landed + unsampled, noise),
        )
        unseen, rows = self.unseen, self.partner_cells
        delayed = self.everything.assumptions.settings.selective.delayed_marking_mortality
        carried = np.full(self.observed.height, 1 / (1 - delayed))
        if unseen.cells.is_empty():
            solution = self.everything.solve(catch, noise)
            return Forward(solution, catch, unseen, Quantity.of(np.zeros(0)), carried)
        change, stranded = carried_ratio(self.partners.solve(catch[rows], noise), len(rows), noise)
        carried[rows] *= change.point
        source = np.searchsorted(rows, unseen.source)
        ratio = change[source] * (unseen.cells["unmarked_ratio"].to_numpy() / (1 - delayed))
        kept, handled = unseen.fish(catch, ratio)
        if chance_in_filled:
            kept, handled = unseen.with_chance(kept, handled, noise)
            cv = self.everything.assumptions.settings.selective.survival_cv
            if cv:
                tagged = holds(self.everything.groups, pl.col("series_mark") == "unmarked")
                luck = noise.factors(tagged * cv**2)[unseen.cells["group"].to_numpy()]
                kept, handled = kept * luck, handled * luck
        spared = (stranded[source] * ratio).combine(self.outliving)
        filled = Catch(
            self.observed,
            stack([landed, np.zeros(len(kept) + len(spared))]),
            stack([catch.imputed, kept, spared]),
            stack([catch.encounters, handled, spared]),
        )
        return Forward(self.everything.solve(filled, noise), catch, unseen, ratio, carried)
