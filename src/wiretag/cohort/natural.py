"""Natural stocks: an indicator's rates carried over to them, and hatchery fish among them."""

import numpy as np
import polars as pl

from wiretag.cohort.cells import sums_by_key
from wiretag.cohort.exploitation import ALL
from wiretag.cohort.incidental import IS_CATCH, IS_SELECTIVE, holds
from wiretag.cohort.model import Solution
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.settings.model import NaturalStock
from wiretag.settings.tables import NaturalReturn
from wiretag.uncertainty.noise import Noise
from wiretag.uncertainty.quantity import Mask, Quantity, membership, reciprocal, stack
from wiretag.uncertainty.summary import Summary


def returns_table(rows: list[tuple[str, NaturalReturn]]) -> pl.DataFrame:
    """A natural stock's returns by brood and age."""
    table = pl.DataFrame(
        [
            (
                place,
                row.brood_year or (row.run_year or 0) - row.age,
                row.age,
                row.terminal_run,
                row.escapement,
                row.cv,
            )
            for place, row in rows
        ],
        schema={
            "place": pl.String,
            "brood_year": pl.Int32,
            "age": pl.Int32,
            "terminal_run": pl.Float64,
            "escapement": pl.Float64,
            "cv": pl.Float64,
        },
        orient="row",
    )
    if (repeats := table.filter(~pl.struct("brood_year", "age").is_first_distinct())).height:
        raise WiretagError(f"{repeats['place'][0]}: repeats a year and age. Add the two together.")
    return table


def _indicators(solution: Solution, stock: str, mark: str) -> pl.DataFrame:
    """The group that best stands for each brood.

    For unmarked fish: a double index group, else the forward method, else a marked group that
    met no selective fishery, else unmarked tags with no partner.
    """
    selective = solution.by_group(solution.catch.landed, IS_SELECTIVE).point > 0
    kind = pl.col("series_mark")
    order = (
        [kind == "marked"]
        if mark == "marked"
        else [
            (kind == "unmarked") & ~pl.col("lower_bound"),
            kind == "forward",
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


def natural_stock_tables(
    solution: Solution,
    entry: NaturalStock,
    stock: str,
    returns: pl.DataFrame,
    noise: Noise,
    summary: Summary,
    findings: Findings,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The natural stock's cohorts by age, and its deaths by age and fishery.

    At each age the natural fish are some multiple of the indicator's: one multiple in the
    terminal run, and another at sea, where they include those that return older. Ages that
    are missing from the returns are filled from the indicator's own mix of ages.
    """
    grid, cohorts = solution.grid, solution.cohorts
    broods = _indicators(solution, stock, entry.mark).join(returns, on="brood_year", how="semi")
    offset, brood = np.divmod(np.arange(broods.height * grid.ages), max(broods.height, 1))
    table = (
        broods.select(
            "group", "brood_year", "first_age", "last_age", "lower_bound", indicator="name"
        )[brood]
        .with_columns(age=(pl.col("first_age") + offset).cast(pl.Int32))
        .join(returns, on=["brood_year", "age"], how="left", maintain_order="left")
    )
    findings.add_each(
        "natural_return_unused",
        "warning",
        returns.join(table, on=["brood_year", "age"], how="anti")["place"],
        f"Returns of {entry.name} are of a brood or age for which the indicator has no "
        "sound rates.",
        "Left out.",
    )
    rows = grid.age_row(table["group"].to_numpy(), offset)
    run, survivors = cohorts.terminal_run[rows], grid.at_step(cohorts.survivors, -1)[rows]
    abundance = grid.at_step(cohorts.abundance, 0)[rows]
    spawners = solution.by_age(solution.removed - solution.prespawn_deaths, ~IS_CATCH)[rows]
    counted = table["terminal_run"].fill_null(table["escapement"]).fill_null(0).to_numpy()
    counted_fish = noise.vary(counted, (counted * table["cv"].fill_null(0).to_numpy()) ** 2)
    to_expand = holds(table, pl.col("escapement").is_not_null()) & (spawners.point > 0)
    natural_run = counted_fish * (run / spawners * to_expand + ~to_expand)
    given = holds(table, pl.col("place").is_not_null())
    # Ages younger than any in the table are taken not to return. Other gaps follow the indicator.
    filled = ~given & holds(
        table, pl.col("age").is_between(returns["age"].min(), pl.col("last_age"))
    )
    scale = natural_run.sum_by(brood, broods.height, given) / run.sum_by(
        brood, broods.height, given
    )
    natural_run = natural_run + run * scale[brood] * filled
    unfished = (survivors.point <= 0) | (
        holds(table, pl.col("escapement").is_not_null()) & ~to_expand
    )
    later, at_sea, natural = Quantity.of(np.zeros(broods.height)), [], []
    for age in reversed(range(grid.ages)):
        now = slice(age * broods.height, (age + 1) * broods.height)
        alive = natural_run[now] + later
        at_sea.append(alive / survivors[now])
        later = at_sea[-1] * abundance[now] + alive / cohorts.survival.yearly[rows[now]] * (
            survivors.point[now] <= 0
        )
        natural.append(later)
    natural_abundance = stack(natural[::-1])
    _report_gaps(
        table,
        unfished & (natural_run.point > 0),
        filled & (natural_run.point > 0),
        entry.name,
        findings,
    )

    cells = solution.cells.select("fishery", "kind", age_row=solution.age_row).with_row_index(
        "cell"
    )
    cells = (
        cells.filter(IS_CATCH, solution.removed.point > 0)
        .join(pl.DataFrame({"age_row": rows}).with_row_index("position"), on="age_row")
        .sort("cell")
    )
    position, terminal = cells["position"].to_numpy(), holds(cells, pl.col("kind") == "terminal")
    multiple = stack(at_sea[::-1])[position] * ~terminal + (natural_run / run)[position] * terminal
    deaths = solution.removed[cells["cell"].to_numpy()] * multiple
    keys = table.select(
        "brood_year",
        "indicator",
        "lower_bound",
        "age",
        natural_stock=pl.lit(entry.name),
        projected=filled & (natural_run.point > 0),
    )
    keys = keys.select("natural_stock", pl.exclude("natural_stock"))
    by_age = (
        keys.with_columns(
            *summary.amount("abundance", natural_abundance),
            *summary.amount("preterminal_deaths", deaths.sum_by(position, len(rows), ~terminal)),
            *summary.amount("terminal_run", natural_run),
            *summary.amount("terminal_deaths", deaths.sum_by(position, len(rows), terminal)),
            *summary.amount("recruits", natural_abundance[brood]),
            complete=~pl.col("projected").any().over("brood_year"),
        )
        .filter(pl.col("abundance") > 0)
        .sort("brood_year", "age")
    )
    entries = (
        keys.drop("projected").cast({"age": pl.String})[position].with_columns(cells["fishery"])
    )
    return by_age, _deaths_by_fishery(entries, deaths, summary)


def _report_gaps(
    table: pl.DataFrame, unfished: Mask, filled: Mask, name: str, findings: Findings
) -> None:
    def listed(rows: pl.DataFrame) -> pl.Series:
        return rows.select(pl.format("brood {} age {}", "brood_year", "age")).to_series()

    findings.add_each(
        "natural_age_unrepresented",
        "warning",
        listed(table.filter(unfished)),
        f"{name} returned at ages at which no indicator fish escaped.",
        "No fishing is counted where the indicator gives no rate, so recruits run low.",
    )
    findings.add_each(
        "natural_age_missing",
        "warning",
        listed(table.filter(filled)),
        f"{name} has no return for some ages of these broods.",
        "Filled from the indicator's mix of ages, and marked as projected. That adds error which "
        "the intervals leave out. Add the rows, with 0 if that is right.",
    )


def _deaths_by_fishery(entries: pl.DataFrame, deaths: Quantity, summary: Summary) -> pl.DataFrame:
    entries = entries.with_row_index("cell")
    for name in ("age", "fishery"):
        entries = pl.concat([entries, entries.with_columns(pl.lit(ALL).alias(name))])
    keys = (
        entries.drop("cell").unique().sort("brood_year", "age", pl.col("fishery") == ALL, "fishery")
    )
    sums = sums_by_key(keys, entries, len(deaths))
    return keys.with_columns(summary.amount("deaths", deaths.combine(sums)))


def contribution_table(
    solution: Solution, spawners: pl.DataFrame, noise: Noise, summary: Summary
) -> pl.DataFrame:
    """The share of all spawners that came from a hatchery stock's releases, tagged or not.

    `spawners` has `stock`, `year`, `total_spawners` and `cv`.
    """
    cells, groups = solution.cells, solution.groups
    spawners = spawners.filter(pl.col("stock").is_in(groups["stock"].implode())).sort(
        "stock", "year"
    )
    found = (
        cells.with_row_index("cell")
        .filter(pl.col("kind") == "spawning_ground", ~groups["wild"].gather(cells["group"]))
        .join(
            spawners.with_row_index("position"),
            left_on=["stock", "run_year"],
            right_on=["stock", "year"],
        )
    )
    sums = membership(
        found["position"].to_numpy(), found["cell"].to_numpy(), (spawners.height, cells.height)
    )
    whole_release = cells["whole_release"].to_numpy()
    strays = (
        solution.catch.landed
        * (np.nan_to_num(whole_release) * reciprocal(solution.catch.landed.point))
    ).combine(sums)
    total = spawners["total_spawners"].to_numpy()
    totals = noise.vary(total, (total * spawners["cv"].to_numpy()) ** 2)
    tags, blank = (sums @ cells[name].to_numpy() for name in ("tags", "unexpanded_tags"))
    known = (sums @ np.isnan(whole_release).astype(float) == 0) & ((tags > 0) | (blank == 0))
    covered = (
        groups.filter(pl.col("recoveries") > 0, ~pl.col("escapement_missing"))
        .select(
            "stock",
            year=pl.int_ranges(
                pl.max_horizontal(pl.col("brood_year") + pl.col("first_age"), "first_year"),
                pl.col("brood_year") + pl.min_horizontal("end_age", "last_age") + 1,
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
        *summary.amount("hatchery_spawners", strays, known),
        *summary.share("contribution_rate", strays, totals, np.arange(spawners.height), known),
    )
