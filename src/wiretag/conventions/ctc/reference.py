"""Our results beside the committee's, with each difference split among its causes.

Starting from our figures, theirs take their place one kind at a time: tag codes, landed catch,
escapement, and incidental deaths. The brood is reconstructed at each step, and a cause's part is
the change in its rate.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from wiretag.cohort.model import natural_mortality
from wiretag.cohort.reconstruction import Grid, Survival, reconstruct
from wiretag.conventions.ctc.fisheries import CANADIAN_STRAYS, ESCAPED, fisheries
from wiretag.conventions.ctc.hrj import MOST_AGES
from wiretag.estimates.calendar_years import FEWEST_AGES, FEWEST_ESTIMATED_TAGS
from wiretag.findings import Findings
from wiretag.fisheries.maps import HOME, UNMAPPED
from wiretag.recoveries.cells import holds
from wiretag.sums import mean_of, sum_of
from wiretag.tables.treaty import CAUSES
from wiretag.uncertainty.quantity import Floats, Quantity, reciprocal

BROOD, YEAR = ["stock", "brood_year"], ["stock", "catch_year"]
IS_CAUGHT = pl.col("number").fill_null(0) < CANADIAN_STRAYS
# Tag codes that the two do not share are suspected beyond this ratio of their catches.
LIKE_CATCH = 1.5
FEWEST_FISH = 50


@dataclass(frozen=True)
class Fates:
    """Broods' fish, by age and brood. The first two have that at sea, and then in the run."""

    landed: Floats
    incidental: Floats
    escapement: Floats
    strays: Floats

    @staticmethod
    def of(hrj: pl.DataFrame, broods: pl.DataFrame) -> "Fates":
        """From an `HRJ`, for these numbered broods."""
        rows = hrj.join(broods, on=BROOD).join(
            fisheries().select("number", "terminal_from"), on="number", how="left"
        )
        age = (rows["age"] - rows["first_age"]).clip(0, MOST_AGES - 1).to_numpy()
        terminal = (age + 1 >= rows["terminal_from"].fill_null(99).to_numpy()).astype(int)

        def sums(fish: pl.Series, where: pl.Expr) -> Floats:
            found = np.zeros((2, MOST_AGES, broods.height))
            at = (terminal, age, rows["brood"].to_numpy())
            np.add.at(found, at, fish.to_numpy() * holds(rows, where))
            return found

        escaped = pl.col("number") == ESCAPED
        return Fates(
            sums(rows["landed"], IS_CAUGHT),
            sums(rows["total"] - rows["landed"], IS_CAUGHT),
            sums(rows["total"], escaped).sum(axis=0),
            sums(rows["total"], ~IS_CAUGHT & ~escaped).sum(axis=0),
        )

    def totals(self) -> dict[str, Floats]:
        """Each brood's fish of each cause."""
        return {
            "landed": self.landed.sum(axis=(0, 1)),
            "escapement": (self.escapement + self.strays).sum(axis=0),
            "incidental": self.incidental.sum(axis=(0, 1)),
        }

    def times(self, scale: Floats) -> "Fates":
        """The same broods, so many times as large."""
        return Fates(*(each * scale for each in vars(self).values()))

    def rate(self, mortality: Floats) -> Floats:
        """Each brood's rate in adult equivalents, given natural mortality by age and brood."""
        at_sea, terminal = self.landed + self.incidental
        grid = Grid(at_sea.shape[1], MOST_AGES)
        survival = Survival.of(Quantity.of(mortality), grid, before_fishing=True)
        removed = (Quantity.of(at_sea + self.strays), Quantity.of(terminal + self.escapement))
        equivalents = reconstruct(*removed, survival, grid).adult_equivalents(1.0).point
        deaths = (at_sea * equivalents.reshape(at_sea.shape) + terminal).sum(axis=0)
        return np.asarray(deaths * reciprocal(deaths + self.totals()["escapement"]))


def shared_scale(catch: Floats, escapement: Floats) -> Floats:
    """As much of two ratios as they have in common, which is how other tag codes would show."""
    return np.where(
        catch > 1, np.clip(escapement, 1, catch.clip(1)), np.clip(escapement, catch.clip(max=1), 1)
    )


def _published_rates(hrj: pl.DataFrame, broods: pl.DataFrame) -> Floats:
    fish = pl.col("aeq_total")
    rates = hrj.group_by(BROOD).agg(rate=sum_of(fish.filter(IS_CAUGHT)) / sum_of(fish))
    return broods.join(rates, on=BROOD, how="left", maintain_order="left")["rate"].to_numpy()


def _complete(hrj: pl.DataFrame) -> pl.DataFrame:
    whole = (pl.col("age").n_unique() == MOST_AGES) & (pl.col("total").sum() > 0)
    return hrj.group_by(BROOD).agg(whole=whole).filter("whole").select(BROOD)


def brood_differences(
    ours: pl.DataFrame,
    theirs: pl.DataFrame,
    with_their_codes: pl.DataFrame,
    groups: pl.DataFrame,
) -> pl.DataFrame:
    """The table `reference`, from three `HRJ`. `groups` give intervals and natural mortality."""
    about = groups.filter(mark="marked").filter(pl.len().over(BROOD) == 1)
    broods = (
        _complete(ours)
        .join(_complete(theirs), on=BROOD)
        .join(about, on=BROOD)
        .sort(BROOD)
        .with_row_index("brood")
    )
    known = holds(
        broods.join(
            _complete(with_their_codes).with_columns(known=True),
            on=BROOD,
            how="left",
            maintain_order="left",
        ),
        pl.col("known"),
    )
    mixed = pl.concat([ours.join(broods.filter(~known), on=BROOD, how="semi"), with_their_codes])
    keys = broods.select("brood", *BROOD, "first_age")
    own, start, end = (Fates.of(each, keys) for each in (ours, mixed, theirs))
    mine, listed, target = own.totals(), start.totals(), end.totals()
    ratios = (target[name] * reciprocal(listed[name]) for name in ("landed", "escapement"))
    scale = np.where(known, 1.0, shared_scale(*ratios))
    start = start.times(scale)
    more = target["landed"] * reciprocal(start.totals()["landed"])
    caught = replace(start, landed=end.landed, incidental=start.incidental * more)
    escaped = replace(caught, escapement=end.escapement, strays=end.strays)
    mortality = natural_mortality(broods, MOST_AGES)
    rates = [
        broods["aeq_er"].to_numpy(),
        np.where(known, _published_rates(mixed, keys), broods["aeq_er"].to_numpy()),
        caught.rate(mortality),
        escaped.rate(mortality),
        _published_rates(theirs, keys),
    ]
    by_codes = (listed["landed"] + listed["escapement"]) * reciprocal(
        mine["landed"] + mine["escapement"]
    )
    return broods.with_columns(
        **{f"from_{name}": rates[n] - rates[n + 1] for n, name in enumerate(CAUSES)},
        **mine,
        **{f"reference_{name}": fish for name, fish in target.items()},
        reference_aeq_er=rates[-1],
        difference=rates[0] - rates[-1],
        codes_known=known,
        code_scale=scale * by_codes,
    )


def _shares(hrj: pl.DataFrame, years: pl.DataFrame) -> pl.DataFrame:
    categories = dict(fisheries().select("number", "category").rows()) | {ESCAPED: HOME}
    fish = pl.col("aeq_total")
    return (
        hrj.with_columns(catch_year=pl.col("brood_year") + pl.col("age"))
        .join(years, on=YEAR)
        .group_by(*YEAR, category=pl.col("number").replace_strict(categories, default=UNMAPPED))
        .agg(sum_of(fish))
        .select(*YEAR, "category", total_mortality=fish / sum_of(fish).over(YEAR))
    )


def _sound_years(hrj: pl.DataFrame) -> pl.DataFrame:
    """The years that meet the criteria."""
    return (
        hrj.group_by("stock", catch_year=pl.col("brood_year") + pl.col("age"))
        .agg(ages=pl.col("age").n_unique(), fish=sum_of(pl.col("landed")))
        .filter(pl.col("ages") >= FEWEST_AGES, pl.col("fish") >= FEWEST_ESTIMATED_TAGS)
        .select(YEAR)
    )


def year_differences(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """The table `reference_distribution`, from two `HRJ`."""
    years, key = _sound_years(ours).join(_sound_years(theirs), on=YEAR), [*YEAR, "category"]
    own, other = "total_mortality", "reference_total_mortality"
    return (
        _shares(ours, years)
        .join(_shares(theirs, years).rename({own: other}), on=key, how="full", coalesce=True)
        .fill_null(0.0)
        .filter(pl.col(own) + pl.col(other) > 0)
        .with_columns(difference=pl.col(own) - pl.col(other))
        .sort(key)
    )


def agreement_table(broods: pl.DataFrame, years: pl.DataFrame) -> pl.DataFrame:
    """A row for each stock, from the other two tables."""
    gap, parts = pl.col("difference"), (pl.col(f"from_{name}").abs().mean() for name in CAUSES)
    by_brood = broods.group_by("stock").agg(
        broods=pl.len(),
        median_difference=gap.median(),
        median_gap=gap.abs().median(),
        within_interval=mean_of(pl.col("reference_aeq_er").is_between("aeq_er_low", "aeq_er_high")),
        main_cause=pl.concat_list(parts)
        .list.arg_max()
        .first()
        .replace_strict(dict(enumerate(CAUSES))),
    )
    year = pl.col("catch_year")
    by_year = (
        years.group_by(YEAR)
        .agg(moved=sum_of(gap.abs()) / 2)
        .group_by("stock")
        .agg(
            years=pl.len(),
            first_year=year.min(),
            last_year=year.max(),
            median_moved=pl.col("moved").median(),
        )
    )
    both = by_brood.join(by_year, on="stock", how="full", coalesce=True)
    return both.with_columns(pl.col("broods", "years").fill_null(0)).sort("stock")


def reference_tables(
    ours: pl.DataFrame,
    theirs: pl.DataFrame,
    with_their_codes: pl.DataFrame,
    groups: pl.DataFrame,
    findings: Findings,
) -> dict[str, pl.DataFrame]:
    """The three tables that compare our `HRJ` with theirs."""
    broods = brood_differences(ours, theirs, with_their_codes, groups)
    years = year_differences(ours, theirs)
    agreement = agreement_table(broods, years)
    findings.add_each(
        "reference_unmatched",
        "info",
        theirs.join(agreement, on="stock", how="anti")["stock"].unique(),
        "Stocks in the reference have no complete brood, or sound year, in common with ours.",
        "Not compared.",
    )
    return {"agreement": agreement, "reference": broods, "reference_distribution": years}


def report_other_codes(ours: pl.DataFrame, theirs: pl.DataFrame, findings: Findings) -> None:
    """Report the broods whose escapement, from HRJ files, seems to be of other tag codes."""
    key, fish = [*BROOD, "age"], pl.col("landed")
    own, other = (each.filter(IS_CAUGHT).group_by(key).agg(sum_of(fish)) for each in (ours, theirs))
    sums = own.join(other, on=key).group_by(BROOD).agg(sum_of(fish), sum_of(pl.col("landed_right")))
    larger, smaller = pl.max_horizontal("^landed.*$"), pl.min_horizontal("^landed.*$")
    unlike = sums.filter(larger >= FEWEST_FISH, larger > LIKE_CATCH * smaller)
    findings.add_each(
        "hrj_codes_differ",
        "warning",
        unlike.select(pl.format("{} {}", *BROOD)).to_series(),
        "These broods' catch is far from that in the HRJ files that gave their escapement. The "
        "committee may have used other tag codes, which would make these rates wrong.",
        "Used as it is. Give the committee's tag codes with --ctc-codes.",
    )
