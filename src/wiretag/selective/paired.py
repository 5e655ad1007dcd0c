"""Both sides of double index groups, seen together: their fish, their ratios and their faults."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from wiretag.cohort.forward import encounter_deaths
from wiretag.cohort.incidental import equal, is_selective, rate
from wiretag.findings import Findings
from wiretag.fisheries.maps import IS_CATCH
from wiretag.groups.pairs import partner_links
from wiretag.groups.tag_codes import HAS_PARTNER
from wiretag.recoveries.cells import IS_SELECTIVE, holds
from wiretag.selective.forward import Forward, ImputedUnmarked
from wiretag.settings.fields import matching
from wiretag.settings.model import Settings
from wiretag.sums import sum_of
from wiretag.tables.statuses import WITHHELD
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Index, Mask, Quantity

# A flag is doubted when unmarked tags are both far fewer than the release ratio foretells, and
# too few for chance. Many fisheries are tested, so the chance must be small.
SUSPECT_SHARE = 0.5
SUSPECT_CHANCE = 0.001
STATES = {
    "1": "Alaska",
    "2": "BC",
    "3": "Washington",
    "4": "Idaho",
    "5": "Oregon",
    "6": "California",
}
SUSPECT_KEY = ["stock", "run_year", "fishery"]
# Beyond this share of unmarked escapement imputed, its ratio mostly repeats the assumptions.
MOST_IMPUTED_ESCAPEMENT = 0.1


def suspect_fisheries(
    tallies: pl.DataFrame, sides: pl.DataFrame, findings: Findings
) -> pl.DataFrame:
    """Stock, year and fishery where catch said to be non-selective lacks its unmarked fish.

    Small samples hide this, so a state's fisheries of one gear are also tested together.
    """
    from scipy.special import bdtr

    partnered = partner_links(sides)
    ratios = pl.concat(
        partnered.select("unmarked_ratio", side=name) for name in ("group", "partner")
    )
    state = pl.col("location").cast(pl.String).str.head(1).replace_strict(STATES, default="Other")
    tags = (
        tallies.lazy()
        .filter(IS_CATCH, ~IS_SELECTIVE, ~pl.col("visual"), pl.col("selective").is_null())
        .select("side", "run_year", "fishery", "observed", wider=state + " " + pl.col("gear"))
        .join(ratios.lazy(), on="side")
        .join(sides.lazy().select("stock", "mark", "selected", side="group"), on="side")
        .collect()
    )
    key = ["stock", "run_year", "place", "level"]
    tags = pl.concat(
        tags.with_columns(place=level, level=pl.lit(level)) for level in ("fishery", "wider")
    )
    counts = tags.group_by(key).agg(
        pl.col("selected").any(),
        marked=pl.col("observed").filter(pl.col("mark") == "marked").sum(),
        unmarked=pl.col("observed").filter(pl.col("mark") == "unmarked").sum(),
        ratio=sum_of(pl.col("unmarked_ratio") * pl.col("observed")) / pl.col("observed").sum(),
    )
    marked, unmarked, ratio = (counts[n].to_numpy() for n in ("marked", "unmarked", "ratio"))
    chance = bdtr(unmarked, marked + unmarked, ratio / (1 + ratio))
    found = counts.filter((chance < SUSPECT_CHANCE) & (unmarked < SUSPECT_SHARE * ratio * marked))
    words = "{place} {run_year}, {marked} marked to {unmarked} unmarked tags of {stock}"
    for text in sorted(words.format(**row) for row in found.to_dicts() if row["selected"]):
        findings.add(
            "selective_flag_suspect",
            "warning",
            1,
            f"Catch flagged non-selective and sampled electronically lacks unmarked fish: {text}.",
            "It still counts as non-selective but supplies no ratio. If it was selective, say so "
            "in a table of regulations; until then unmarked deaths run low.",
        )
    return tags.join(found, on=key, how="semi").select(*SUSPECT_KEY, suspect=True).unique()


@dataclass(frozen=True)
class Pairs:
    """The two-sided double index groups of a forward solution.

    `marked` and `unmarked` are the rows of their sides. `suspect` lists the doubtful flags.
    """

    forward: Forward
    suspect: pl.DataFrame
    settings: Settings
    noise: Noise
    _masks: dict[bytes, Mask] = field(default_factory=dict, init=False)

    @cached_property
    def table(self) -> pl.DataFrame:
        """The unmarked side of each pair."""
        return self.forward.solution.groups.filter(HAS_PARTNER)

    @cached_property
    def marked(self) -> Index:
        """Each pair's marked side."""
        return self.table["partners"].list.first().to_numpy()

    @cached_property
    def unmarked(self) -> Index:
        """Each pair's unmarked side."""
        return self.table["group"].to_numpy()

    def __len__(self) -> int:
        return self.table.height

    @cached_property
    def _pair_of_side(self) -> Index:
        pair = np.full(self.forward.solution.groups.height, -1)
        pair[self.marked] = pair[self.unmarked] = np.arange(len(self))
        return pair

    @cached_property
    def cells(self) -> pl.DataFrame:
        """The observed cells, each with its `pair`."""
        cells = self.forward.observed.cells
        return cells.join(
            self.suspect, on=SUSPECT_KEY, how="left", maintain_order="left"
        ).with_columns(
            pl.col("suspect").fill_null(False), pair=self._pair_of_side[cells["group"].to_numpy()]
        )

    @cached_property
    def selective_rows(self) -> Index:
        """The unmarked cells in selective fisheries."""
        return np.flatnonzero(is_selective(self.forward.unseen.cells))

    @cached_property
    def selective(self) -> pl.DataFrame:
        """The marked cells in selective fisheries, each with its `pair`."""
        cells = self.forward.unseen.cells[self.selective_rows]
        return cells.with_columns(pair=self._pair_of_side[cells["group"].to_numpy()])

    def total(self, mark: str, condition: pl.Expr, fish: Quantity | None = None) -> Quantity:
        """Each pair's `fish` of one mark, by default those seen, in cells that meet a condition."""
        pair = self.cells["pair"].to_numpy()
        if (key := condition.meta.serialize()) not in self._masks:
            self._masks[key] = holds(self.cells, condition) & (pair >= 0)
        where = self._masks[key] & equal(self.cells, "mark", mark)
        return (self.forward.observed.landed if fish is None else fish).sum_by(
            pair, len(self), where
        )

    def any_selective(self, where: Mask) -> Mask:
        """Whether each pair has any of these selective cells."""
        return np.bincount(self.selective["pair"].to_numpy()[where], minlength=len(self)) > 0

    def side_is(self, mark: str, *statuses: str) -> Mask:
        """Whether one side of each pair has any of these statuses."""
        sides = self.marked if mark == "marked" else self.unmarked
        return np.isin(self.forward.solution.groups["status"].to_numpy()[sides], statuses)

    def either_is(self, *statuses: str) -> Mask:
        """Whether either side of each pair has any of these statuses."""
        return self.side_is("marked", *statuses) | self.side_is("unmarked", *statuses)

    @cached_property
    def escapement_obstacles(self) -> dict[str, Mask]:
        """What keeps the two sides' escapements from being compared."""
        solution = self.forward.solution
        imputed, whole = (
            solution.by_group(q, ~IS_CATCH).point[self.unmarked]
            for q in (solution.catch.imputed, solution.kept)
        )
        visual = imputed > MOST_IMPUTED_ESCAPEMENT * whole
        return {
            "The escapement was sampled visually, which misses unmarked fish.": visual,
            "The escapement of one side is missing or has no estimates.": self.either_is(*WITHHELD),
        }

    @cached_property
    def comparable(self) -> Mask:
        """Whether each pair's escapements can be compared."""
        return np.asarray(~np.any(list(self.escapement_obstacles.values()), axis=0))

    @cached_property
    def supplies_ratio(self) -> pl.Expr:
        """Catch in which both marks were kept and both were looked for."""
        usable = IS_CATCH & ~IS_SELECTIVE & ~pl.col("visual") & ~pl.col("suspect")
        if patterns := self.settings.selective.ratio_fisheries:
            names = set(self.cells["fishery"])
            usable &= pl.col("fishery").is_in([n for p in patterns for n in matching(p, names)])
        return usable

    @cached_property
    def mortalities(self) -> tuple[Quantity, Quantity]:
        """The release mortality and the drop-off rate in each selective cell."""
        cells, noise = self.selective, self.noise
        return rate(cells, "release_mortality", noise), rate(cells, "dropoff", noise)

    @cached_property
    def _seen(self) -> Quantity:
        return self.forward.unseen.seen(self.forward.observed)

    @cached_property
    def landed_unmarked(self) -> pl.DataFrame:
        """The observed cells of unmarked fish that selective fisheries kept."""
        fish = pl.col("estimated") + pl.col("auxiliary")
        return self.cells.filter(IS_SELECTIVE, fish > 0, pl.col("pair") >= 0, mark="unmarked")

    @cached_property
    def landed_dropoffs(self) -> Quantity:
        """The drop-offs that go with each of those, whether or not a marked fish was seen there."""
        cell = self.landed_unmarked["cell"].to_numpy()
        return self.forward.solution.incidental["dropoff"][cell]

    def deaths(self, ratio: Quantity) -> Quantity:
        """The deaths of unmarked fish that nobody saw, given the ratio in each selective cell."""
        unseen = self._unseen_selective
        kept, handled = unseen.fish(self.forward.observed, self._seen, ratio)
        return encounter_deaths(handled, kept, *self.mortalities)

    @cached_property
    def _unseen_selective(self) -> ImputedUnmarked:
        return self.forward.unseen.only(self.selective_rows)

    def ratio(self, condition: pl.Expr) -> Quantity:
        """Each pair's unmarked over marked fish, in the cells that meet a condition."""
        return self.total("unmarked", condition) / self.total("marked", condition)
