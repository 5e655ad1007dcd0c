"""A stock's recent broods, as a model of the precision that its next one will have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from wiretag.analysis.pipeline import analyze
from wiretag.analysis.solving import SolvedStock
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.fisheries.maps import KIND
from wiretag.recoveries.cells import sums_by_key
from wiretag.rmis.reading import Records
from wiretag.sampling.precision import spare_squared_cv
from wiretag.sampling.variance import sampling_variance, ser_variance, with_total_error
from wiretag.schema import NUMBER, TEXT, Column, Table
from wiretag.settings.fields import matching, require_matches
from wiretag.settings.model import Settings
from wiretag.sums import mean_of, sum_of
from wiretag.tables.analysis import ALL, EXPLOITATION
from wiretag.tables.statuses import Status
from wiretag.uncertainty.quantity import Floats, Mask, reciprocal

# Few fish are caught older than this, so it ends the years whose catch is averaged.
OLDEST_AGE_FISHED = 5
USUAL_POOLS = ("troll", "net", "sport")
# These stand beside the fisheries' names.
HATCHERY, SPAWNING_GROUND = "(hatchery)", "(spawning ground)"
ESCAPEMENT = (HATCHERY, SPAWNING_GROUND)
FATES = Table(
    "fates",
    "Where each group's tagged fish ended up, over all ages.",
    EXPLOITATION.pick("group", "recoveries"),
    Column("fishery", TEXT, "A fishery, or one of `ESCAPEMENT`"),
    Column("fish", NUMBER, "Tagged fish landed or escaped there, seen or imputed"),
    Column("variance", NUMBER, "Its variance"),
    key=["group", "fishery"],
)


@dataclass(frozen=True)
class RecentBroods:
    """For each place that fish end up: their number per tag released, and how well it is sampled.

    The sample rate is the one that gives the variance seen, which uneven strata make lower than
    tags over catch. `total_cv` is the error that more tags would not remove. With `paper`, a
    rate's variance is that of Eq 3-4. `tag_codes` are the rows of that table for these broods.
    """

    stock: str
    broods: list[int]
    tags: float
    places: list[str]
    per_tag: Floats
    sample_rate: Floats
    total_cv: Floats
    yearly_catch: dict[str, float]
    paper: bool
    tag_codes: pl.DataFrame

    @property
    def is_fishery(self) -> Mask:
        """Which places are not escapement."""
        return ~np.isin(self.places, ESCAPEMENT)

    def variance(self, tags: Floats | float) -> Floats:
        """Of the tagged fish in each place, for each number of tags."""
        fish = np.multiply.outer(tags, self.per_tag)
        sampling = sampling_variance(fish, self.sample_rate)
        return with_total_error(sampling, fish, self.total_cv**2)

    def pse(self, members: Mask) -> float:
        """Of the simple rate of some fisheries together."""
        fish, variance = self.tags * self.per_tag, self.variance(self.tags)
        spread = ser_variance(
            fish[members].sum(),
            variance[members].sum(),
            fish.sum(),
            variance.sum(),
            paper=self.paper,
        )
        return float(100 * np.sqrt(max(spread, 0)) * fish.sum() / fish[members].sum())

    def sampling_allowance(self, place: int, tags: Floats, target_cv: float) -> Floats:
        """The squared CV that sampling one fishery may add, with the others as they are."""
        variance, total = self.variance(tags), tags * self.per_tag.sum()
        others = (variance.sum(axis=1) - variance[:, place]) / total**2
        # The rate's squared CV is `others`, plus `weight` times that of the fishery's own catch.
        ser = self.per_tag[place] / self.per_tag.sum()
        weight = 1 + ser**2 if self.paper else (1 - ser) ** 2
        own = (target_cv**2 - others) * reciprocal(weight)
        return spare_squared_cv(own, self.total_cv[place])

    def pooled(self, name: str, members: Mask) -> Self:
        """With some fisheries as one, which comes first, at the rate that gives their variance."""
        fish, names = self.per_tag[members], np.array(self.places)
        one: dict[str, float] = {
            "per_tag": fish.sum(),
            "sample_rate": fish.sum() / (fish / self.sample_rate[members]).sum(),
            "total_cv": np.hypot.reduce(fish * self.total_cv[members]) / fish.sum(),
        }
        merged: dict[str, Any] = {
            k: np.append(v, getattr(self, k)[~members]) for k, v in one.items()
        }
        catches = [self.yearly_catch.get(each) for each in names[members]]
        return replace(
            self,
            places=[name, *names[~members].tolist()],
            yearly_catch={name: sum(filter(None, catches))} if all(catches) else {},
            **merged,
        )

    def members(self, pools: Mapping[str, Sequence[str]]) -> dict[str, Mask]:
        """The places of each fishery, of each pool or else each gear, and of `all`."""
        places, fished = np.array(self.places), self.is_fishery
        single = {name: places == name for name in places[fished].tolist()}
        named = {name: require_matches(f"pool.{name}", p, single) for name, p in pools.items()}
        usual = {f"All {gear}": matching(f"* {gear}", single) for gear in USUAL_POOLS}
        found = {name: np.isin(places, each) for name, each in (named or usual).items() if each}
        return single | found | {ALL: fished}

    def with_sampling_doubled(self, members: Mask) -> Self:
        """As far as the whole catch."""
        return replace(self, sample_rate=(self.sample_rate * (1 + members)).clip(max=1))


def in_tagged_fish(settings: Settings) -> Settings:
    """Sampling error comes from tags, so a sample's size cannot be judged in whole releases."""
    return settings.override("expansion", basis="tagged")


def recent_broods(
    records: Records, settings: Settings, broods: int, findings: Findings
) -> RecentBroods:
    """From the latest complete broods of the stock with the most recoveries, marked if any are."""
    analysis = analyze(records, in_tagged_fish(settings))
    findings.rows += analysis.findings.rows()
    groups = _latest_groups(analysis.groups, broods, findings)
    solved = analysis.solve(groups["stock"][0])
    places = _places(fates(solved, groups), fates(solved.with_totals_known(), groups))
    released = groups["tagged_released"].to_numpy()
    years = groups["brood_year"].unique().sort().to_list()
    return RecentBroods(
        stock=f"{groups['stock'][0]}, {groups['mark'][0]}",
        broods=years,
        tags=float(released.sum() / len(years)),
        places=places["fishery"].to_list(),
        per_tag=places["fish"].to_numpy() / released.sum(),
        sample_rate=places["sample_rate"].to_numpy(),
        total_cv=places["total_cv"].to_numpy(),
        yearly_catch=_yearly_catch(solved.fishery_years, groups),
        paper=settings.expansion.ser_variance == "paper",
        tag_codes=analysis.tables["tag_codes"].filter(
            pl.col("group").is_in(groups["group"].implode())
        ),
    )


def _latest_groups(groups: pl.DataFrame, broods: int, findings: Findings) -> pl.DataFrame:
    complete = groups.filter(pl.col("tagged_released") > 0, status=Status.COMPLETE)
    if complete.is_empty():
        raise WiretagError(
            "No brood is complete and has a count of tags released, "
            "so there is no history to plan from."
        )
    sizes = complete.group_by("stock", "mark").agg(pl.col("recoveries").sum())
    stock, mark, _ = sizes.sort(pl.col("mark") == "marked", "recoveries", "stock").row(-1)
    findings.add_each(
        "plan_other_stocks",
        "info",
        sizes.filter(pl.col("stock") != stock)["stock"].unique(),
        "A plan is for one stock, the one with the most recoveries.",
        "These stocks are left out. Choose one with --stock.",
    )
    latest = pl.col("brood_year").rank("dense", descending=True) <= broods
    return complete.filter(stock=stock, mark=mark).filter(latest).sort("brood_year", "group")


def _places(estimated: pl.DataFrame, known_totals: pl.DataFrame) -> pl.DataFrame:
    """Each place's fish, and the sample rate and CV of its total that explain their variance."""
    fish, variance, sampling = pl.col("fish"), pl.col("variance"), pl.col("sampling")
    key = ["group", "fishery"]
    return (
        estimated.join(known_totals.select(*key, sampling="variance"), on=key)
        .filter(fish > 0)
        .group_by("fishery")
        .agg(
            sum_of(fish),
            sample_rate=1 / (1 + sum_of(sampling) / sum_of(fish)),
            total_cv=(sum_of(variance - sampling) / sum_of(fish**2)).clip(0, 0.99).sqrt(),
        )
        .sort("fish", "fishery", descending=True)
    )


def _yearly_catch(years: pl.DataFrame, groups: pl.DataFrame) -> dict[str, float]:
    """Each fishery's mean catch in the years that these groups were fished, or else in any."""
    years = years.filter(species=groups["species"][0])
    first = groups.select((pl.col("brood_year") + pl.col("first_age")).min()).item()
    last = groups["brood_year"].to_numpy().max() + OLDEST_AGE_FISHED
    recent = years.filter(pl.col("run_year").is_between(first, last))
    catch = (recent if recent.height else years).group_by("fishery").agg(mean_of(pl.col("caught")))
    return dict(catch.rows())


def fates(solved: SolvedStock, groups: pl.DataFrame) -> pl.DataFrame:
    """The `FATES` of some of a stock's groups."""
    solution = solved.solution
    escaped = KIND.replace_strict(
        {"hatchery": HATCHERY, "spawning_ground": SPAWNING_GROUND}, default=None
    )
    entries = solution.cells.select(
        "cell",
        group=solution.groups["name"].gather(solution.group),
        fishery=pl.coalesce(escaped, "fishery"),
    ).filter(solution.kept.point > 0)
    each = groups.select("group")
    keys = pl.concat(
        [
            each.join(
                entries.drop("cell").unique().sort("fishery"),
                on="group",
                maintain_order="left_right",
            ).filter(~pl.col("fishery").is_in(ESCAPEMENT)),
            *(each.with_columns(fishery=pl.lit(label)) for label in ESCAPEMENT),
        ]
    )
    sums = sums_by_key(keys, entries, solution.cells.height)
    fish, observed = solution.kept.combine(sums), sums @ solution.cells["observed"].to_numpy()
    return FATES.conform(
        keys.with_columns(recoveries=observed, fish=fish.point, variance=fish.variance())
    )
