"""Natural stocks: an indicator's rates carried over to their returns (data matrix Eq 8)."""

from collections import defaultdict

import numpy as np
import polars as pl

from wiretag.cohort.model import Solution
from wiretag.cohort.reconstruction import Cohorts
from wiretag.findings import Findings
from wiretag.fisheries.maps import IS_CATCH
from wiretag.groups.scope import Indicated
from wiretag.measures.amounts import Amount
from wiretag.measures.definitions import WHOLE_RELEASE_LANDED
from wiretag.measures.rows import Entries
from wiretag.measures.summary import Summary
from wiretag.quality.completeness import LAST_AGE_SEEN
from wiretag.recoveries.cells import IS_SELECTIVE, holds
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Index, Quantity, membership, stack


def _indicators(solution: Solution, stock: str, mark: str) -> pl.DataFrame:
    """The group that best stands for each brood.

    For unmarked fish: a double index group, else the forward method, else a marked group that
    met no selective fishery, else unmarked tags with no partner.
    """
    selective = solution.by_group(solution.catch.landed, IS_SELECTIVE).point > 0
    kind = pl.when("single_index").then(pl.lit("single_index")).otherwise("mark")
    order = (
        [kind == "marked"]
        if mark == "marked"
        else [
            (kind == "unmarked") & ~pl.col("lower_bound"),
            kind == "single_index",
            (kind == "marked") & ~pl.Series(selective),
            kind == "unmarked",
        ]
    )
    return (
        solution.groups.with_columns(
            choice=pl.coalesce(pl.when(met).then(n) for n, met in enumerate(order))
        )
        .filter(solution.finished, pl.col("stock") == stock, pl.col("choice").is_not_null())
        .sort("choice", "recoveries", descending=[False, True])
        .unique("brood_year", keep="first")
        .sort("brood_year")
    )


def _ages(broods: pl.DataFrame, returns: pl.DataFrame, ages: int) -> pl.DataFrame:
    """A row for each age and `brood`, the brood varying fastest, with any return given."""
    offset, brood = np.divmod(np.arange(broods.height * ages), max(broods.height, 1))
    about = ("group", "brood_year", "first_age", "last_age", "lower_bound")
    # Ages younger than any in the table are taken not to return. Other gaps follow the indicator.
    expected = pl.col("age").is_between(returns["age"].min(), pl.col("last_age"))
    return (
        broods.select(*about, indicator="name")[brood]
        .with_columns(age=(pl.col("first_age") + offset).cast(pl.Int32), offset=offset, brood=brood)
        .join(returns, on=["brood_year", "age"], how="left", maintain_order="left")
        .with_columns(given=pl.col("place").is_not_null())
        .with_columns(filled=~pl.col("given") & expected)
    )


def _natural_run(table: pl.DataFrame, run: Quantity, spawners: Quantity, noise: Noise) -> Quantity:
    """Escapement is raised to a run as the indicator's is, and gaps take the indicator's mix."""
    counted = table["terminal_run"].fill_null(table["escapement"]).fill_null(0).to_numpy()
    fish = noise.vary(counted, (counted * table["cv"].fill_null(0).to_numpy()) ** 2)
    to_expand = holds(table, pl.col("escapement").is_not_null()) & (spawners.point > 0)
    natural = fish * (run / spawners * to_expand + ~to_expand)
    brood, given, filled = (table[name].to_numpy() for name in ("brood", "given", "filled"))
    broods = table["brood"].n_unique()
    scale = natural.sum_by(brood, broods, given) / run.sum_by(brood, broods, given)
    return natural + run * scale[brood] * filled


def _work_back(cohorts: Cohorts, rows: Index, natural_run: Quantity) -> tuple[Quantity, Quantity]:
    """By age: natural fish at sea for each of the indicator's, and the natural abundance."""
    grid, broods = cohorts.grid, len(rows) // cohorts.grid.ages
    survivors = grid.at_step(cohorts.survivors, -1)[rows]
    abundance, survival = grid.at_step(cohorts.abundance, 0)[rows], cohorts.survival.yearly[rows]
    later, multiples, natural = Quantity.of(np.zeros(broods)), [], []
    for age in reversed(range(grid.ages)):
        now = slice(age * broods, (age + 1) * broods)
        alive, unfished = natural_run[now] + later, survivors.point[now] <= 0
        multiples.append(alive / survivors[now])
        later = multiples[-1] * abundance[now] + alive / survival[now] * unfished
        natural.append(later)
    return stack(multiples[::-1]), stack(natural[::-1])


def natural_stock_tables(
    solution: Solution,
    natural: Indicated,
    noise: Noise,
    summary: Summary,
    findings: Findings,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The natural stock's cohorts by age, and its deaths by age and fishery.

    At each age the natural fish are some multiple of the indicator's: one multiple in the
    terminal run, and another at sea, where they include those that return older.
    """
    grid, cohorts = solution.grid, solution.cohorts
    entry, returns = natural.entry, natural.returns
    broods = _indicators(solution, natural.stock, entry.mark).join(
        returns, on="brood_year", how="semi"
    )
    table = _ages(broods, returns, grid.ages)
    rows = grid.age_row(table["group"].to_numpy(), table["offset"].to_numpy())
    run = cohorts.terminal_run[rows]
    spawners = solution.by_age(solution.removed - solution.prespawn_deaths, ~IS_CATCH)[rows]
    natural_run = _natural_run(table, run, spawners, noise)
    at_sea, abundance = _work_back(cohorts, rows, natural_run)
    unfished = grid.at_step(cohorts.survivors, -1).point[rows] <= 0
    unfished |= holds(table, pl.col("escapement").is_not_null()) & (spawners.point <= 0)
    returned = pl.Series(natural_run.point > 0)
    table = table.with_columns(
        projected=pl.col("filled") & returned, unfished=returned & pl.Series(unfished)
    )
    _report_gaps(table, returns, entry.name, findings)

    cells = (
        solution.cells.select("cell", "fishery", "kind", age_row=solution.age_row)
        .filter(IS_CATCH, solution.removed.point > 0)
        .join(pl.DataFrame({"age_row": rows}).with_row_index("position"), on="age_row")
        .sort("cell")
    )
    position, terminal = cells["position"].to_numpy(), holds(cells, pl.col("kind") == "terminal")
    multiple = at_sea[position] * ~terminal + (natural_run / run)[position] * terminal
    deaths = solution.removed[cells["cell"].to_numpy()] * multiple
    keys = table.select(
        pl.lit(entry.name).alias("natural_stock"), "brood_year", "indicator", "lower_bound", "age"
    )
    by_age = keys.with_columns(
        table["projected"],
        *summary.interval("abundance", Amount(abundance)),
        *summary.interval(
            "preterminal_deaths", Amount(deaths.sum_by(position, len(rows), ~terminal))
        ),
        *summary.interval("terminal_run", Amount(natural_run)),
        *summary.interval("terminal_deaths", Amount(deaths.sum_by(position, len(rows), terminal))),
        *summary.interval("recruits", Amount(abundance[table["brood"].to_numpy()])),
    ).with_columns(complete=~pl.col("projected").any().over("brood_year"))
    entries = keys[position].with_columns(cells["fishery"])
    return (
        by_age.filter(pl.col("abundance") > 0).sort("brood_year", "age"),
        _deaths_by_fishery(entries, deaths, summary),
    )


def juvenile_table(
    solution: Solution, natural: Indicated, noise: Noise, summary: Summary, findings: Findings
) -> pl.DataFrame:
    """Deaths by age and fishery, from the juveniles and the deaths per release (Eq 10 and 11)."""
    assert natural.juveniles is not None
    entry, indicators = natural.entry, _indicators(solution, natural.stock, natural.entry.mark)
    broods = indicators.filter(pl.col("released") > 0).join(natural.juveniles, on="brood_year")
    findings.add_each(
        "natural_return_unused",
        "warning",
        natural.juveniles.join(broods, on="brood_year", how="anti")["place"],
        f"Juveniles of {entry.name} are of a brood for which the indicator has no sound rates.",
        "Left out.",
    )
    counted = broods["juveniles"].to_numpy()
    juveniles = noise.vary(counted, (counted * broods["cv"].to_numpy()) ** 2)
    about = broods.select("group", "brood_year", "lower_bound", "released", indicator="name")
    cells = (
        solution.cells.select("cell", "group", "fishery", "kind", "age")
        .filter(IS_CATCH, solution.removed.point > 0)
        .join(about.with_row_index("brood"), on="group")
    )
    per_release = solution.removed[cells["cell"].to_numpy()] / cells["released"].to_numpy()
    entries = cells.select(
        "brood_year", "indicator", "lower_bound", "age", "fishery", natural_stock=pl.lit(entry.name)
    )
    return _deaths_by_fishery(entries, per_release * juveniles[cells["brood"].to_numpy()], summary)


def natural_tables(
    solution: Solution, stocks: list[Indicated], noise: Noise, summary: Summary, findings: Findings
) -> dict[str, pl.DataFrame]:
    """The tables that these natural stocks have the returns or the juveniles for."""
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for stock in stocks:
        given = solution, stock, noise, summary, findings
        if stock.entry.returns is not None:
            by_age, by_fishery = natural_stock_tables(*given)
            parts["natural_cohorts"].append(by_age)
            parts["natural_deaths"].append(by_fishery)
        if stock.juveniles is not None:
            parts["juvenile_deaths"].append(juvenile_table(*given))
    return {name: pl.concat(tables) for name, tables in parts.items()}


def _report_gaps(table: pl.DataFrame, returns: pl.DataFrame, name: str, findings: Findings) -> None:
    def listed(rows: pl.DataFrame) -> pl.Series:
        return rows.select(pl.format("brood {} age {}", "brood_year", "age")).to_series()

    findings.add_each(
        "natural_return_unused",
        "warning",
        returns.join(table, on=["brood_year", "age"], how="anti")["place"],
        f"Returns of {name} are of a brood or age for which the indicator has no sound rates.",
        "Left out.",
    )
    findings.add_each(
        "natural_age_unrepresented",
        "warning",
        listed(table.filter("unfished")),
        f"{name} returned at ages at which no indicator fish escaped.",
        "No fishing is counted where the indicator gives no rate, so recruits run low.",
    )
    findings.add_each(
        "natural_age_missing",
        "warning",
        listed(table.filter("projected")),
        f"{name} has no return for some ages of these broods.",
        "Filled from the indicator's mix of ages, and marked as projected. That adds error which "
        "the intervals leave out. Add the rows, with 0 if that is right.",
    )


def _deaths_by_fishery(entries: pl.DataFrame, deaths: Quantity, summary: Summary) -> pl.DataFrame:
    rows = Entries(entries).by("brood_year", "age", "fishery", totals=["age", "fishery"])
    about = entries.drop(rows.keys.columns)[rows.first]
    sums = Amount(deaths.combine(rows.members))
    return rows.labels.hstack([*about, *summary.interval("deaths", sums)])


def contribution_table(
    solution: Solution, spawners: pl.DataFrame, noise: Noise, summary: Summary
) -> pl.DataFrame:
    """The share of all spawners that came from a hatchery stock's releases, tagged or not.

    `spawners` is the user's `SPAWNERS`.
    """
    cells, groups = solution.cells, solution.groups
    spawners = spawners.filter(pl.col("stock").is_in(groups["stock"].implode())).sort(
        "stock", "year"
    )
    found = cells.filter(
        pl.col("kind") == "spawning_ground", ~groups["wild"].gather(cells["group"])
    ).join(
        spawners.with_row_index("position"),
        left_on=["stock", "run_year"],
        right_on=["stock", "year"],
    )
    sums = membership(
        found["position"].to_numpy(), found["cell"].to_numpy(), (spawners.height, cells.height)
    )
    whole_release = cells["whole_release"].to_numpy()
    strays = Amount(WHOLE_RELEASE_LANDED.count(solution).combine(sums))
    total = spawners["total_spawners"].to_numpy()
    totals = noise.vary(total, (total * spawners["cv"].to_numpy()) ** 2)
    tags, blank = (sums @ cells[name].to_numpy() for name in ("observed", "unexpanded_tags"))
    known = (sums @ np.isnan(whole_release).astype(float) == 0) & ((tags > 0) | (blank == 0))
    covered = (
        groups.filter(pl.col("recoveries") > 0, ~pl.col("escapement_missing"))
        .select(
            "stock",
            year=pl.int_ranges(
                pl.max_horizontal(pl.col("brood_year") + pl.col("first_age"), "first_year"),
                pl.col("brood_year") + LAST_AGE_SEEN + 1,
                dtype=pl.Int32,
            ),
        )
        .explode("year")
        .unique()
        .with_columns(covered=True)
    )
    known &= (tags > 0) | holds(
        spawners.join(covered, on=["stock", "year"], how="left", maintain_order="left"),
        pl.col("covered"),
    )
    return spawners.drop("cv").with_columns(
        pl.Series("recoveries", tags).cast(pl.Int64),
        *summary.interval("hatchery_spawners", strays, known),
        *summary.interval(
            "contribution_rate", strays.over(Amount(totals), np.arange(len(total))), known
        ),
    )
