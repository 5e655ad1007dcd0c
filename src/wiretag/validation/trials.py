"""Each estimate beside its truth, and the bias, coverage and width of many such trials."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from wiretag.estimates.calendar_years import period
from wiretag.selective.methods import METHODS
from wiretag.sums import mean_of, sum_of
from wiretag.validation.cases import SIZES, UNTAGGED_PER_TAGGED, Case

Tables = Mapping[str, pl.DataFrame]

COHORT = ["stock", "brood_year", "mark"]
# For each table: its key, and the estimates in it that come with an interval.
ESTIMATES = {
    "exploitation": (
        [*COHORT, "age", "fishery"],
        ("ser", "er", "cohort_er", "aeq_er", "per_release_er", "landed", "incidental"),
    ),
    "cohorts": (
        [*COHORT, "age"],
        (
            "maturation_rate",
            "aeq",
            "preterminal_er",
            "terminal_harvest_rate",
            "abundance",
            "escapement",
        ),
    ),
    "groups": (COHORT, ("survival", "stray_rate", "spawner_reduction_rate", "estimated_total")),
    "calendar_years": (["stock", "mark", "catch_year", "fishery"], ("cyer",)),
}
UNLANDED_KINDS = ("sublegal", "non_retention_legal", "non_retention_sublegal")
# These leave out the unmarked fish that visual sampling misses, and imputed catch.
ONLY_WHAT_IS_SAMPLED = ("landed", "estimated_total")
OF_UNTAGGED_FISH = ("er", "cohort_er", "aeq_er")
# A projection has no fishery, and the simple rate covers only the ages seen.
OF_INCOMPLETE_BROODS = ("er", "cohort_er", "aeq_er", "survival", "abundance", "maturation_rate")
BAND_EDGES = (1, 5, 10, 20, 50)
BANDS = ("under 1", "1 to 5", "5 to 10", "10 to 20", "20 to 50", "50 or more")
SPARSE_BANDS = BANDS[:2]
LEAST_COVERAGE, MOST_COVERAGE = 0.93, 0.97
# How many Monte Carlo standard errors a coverage may lie outside its target.
ALLOWANCE = 2.0
FEWEST_TRIALS_JUDGED = 50
ROUNDING = 1e-9
ROW = ["estimate", "mark"]


def trials(case: Case, estimates: Tables, truth: Tables) -> pl.DataFrame:
    """A row for each true value that tags could bear on. `value` is null where none was given."""
    if case.untagged:
        found = _of_untagged_fish(estimates, truth)
    elif case.incomplete:
        found = _of_incomplete_broods(estimates, truth)
    else:
        found = _of_complete_broods(estimates, truth)
    return pl.concat(found).filter(
        pl.col("expected_tags") > 0,
        pl.col("truth").is_not_null(),
        (pl.col("mark") == "marked") & (not case.imputed)
        | ~pl.col("estimate").is_in(ONLY_WHAT_IS_SAMPLED),
    )


def _beside(
    estimates: pl.DataFrame, truth: pl.DataFrame, key: list[str], name: str, label: str = ""
) -> pl.DataFrame:
    given = estimates.select(*key, value=name, low=f"{name}_low", high=f"{name}_high")
    tags = f"{label or name}_tags" if f"{label or name}_tags" in truth.columns else "expected_tags"
    return truth.join(
        given.with_columns(pl.col(each).cast(truth[each].dtype) for each in key), on=key, how="left"
    ).select(
        "stock",
        "brood_year",
        "mark",
        "value",
        "low",
        "high",
        estimate=pl.lit(label or name),
        expected_tags=tags,
        truth=pl.col(name).cast(pl.Float64),
    )


def _of_complete_broods(estimates: Tables, truth: Tables) -> Iterator[pl.DataFrame]:
    ages, broods = truth["cohorts"]["age"], truth["cohorts"]["brood_year"]
    with_every_age = pl.col("catch_year").is_between(
        broods.sort()[0] + ages.sort()[-1], broods.sort()[-1] + ages.sort()[0]
    )
    all_years = truth["calendar_years"].with_columns(brood_year="catch_year")
    years = all_years.filter(with_every_age)
    for table, (key, names) in ESTIMATES.items():
        true = years if table == "calendar_years" else truth[table]
        yield from (_beside(estimates[table], true, key, name) for name in names)
    caught = truth["exploitation"]
    for name in UNLANDED_KINDS:
        if caught[name].sum():
            true = caught.filter(pl.col(name).sum().over("fishery") > 0)
            # Shakers are worked out from the catch of all ages, so they rest on all those tags.
            if name != "non_retention_legal":
                tags = pl.col("expected_tags").max().over(*COHORT, "fishery")
                true = true.with_columns(tags)
            yield _beside(estimates["exploitation"], true, ESTIMATES["exploitation"][0], name)
    yield _of_means(estimates, truth)
    yield from _of_the_distribution(estimates["distribution"], all_years)
    yield from _of_unmarked_deaths(estimates["dit"], truth["dit"])


def _of_means(estimates: Tables, truth: Tables) -> pl.DataFrame:
    """The mean simple rate of the broods that the analysis could complete."""
    complete = estimates["groups"].filter(status="complete").cast({"brood_year": pl.Int64})
    key = ["stock", "mark", "fishery"]
    true = (
        truth["exploitation"]
        .filter(age="all")
        .cast({"brood_year": pl.Int64})
        .join(complete, on=COHORT, how="semi")
        .group_by(key)
        .agg(
            sum_of(pl.col("expected_tags")),
            pl.col("brood_year").min(),
            ser_all_broods=mean_of(pl.col("ser")),
        )
    )
    return _beside(estimates["averages"], true, key, "ser_all_broods").cast(
        {"brood_year": truth["exploitation"].schema["brood_year"]}
    )


def _of_the_distribution(estimates: pl.DataFrame, years: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Shares of each year, and their means over the years of a period that met the criteria."""
    escaped = pl.col("fishery") == "all"
    key = ["stock", "mark", "catch_year", "category"]
    true = years.with_columns(
        pl.col("catch_year").cast(pl.String),
        category=pl.when(escaped).then(pl.lit("Escapement")).otherwise("fishery"),
        total_mortality=pl.when(escaped).then(1 - pl.col("cyer")).otherwise("cyer"),
    ).join(estimates, on="category", how="semi")
    yield _beside(estimates, true.join(estimates, on=key[:3], how="semi"), key, "total_mortality")
    met = true.join(estimates.filter("meets_criteria"), on=key[:3], how="semi")
    means = (
        met.with_columns(catch_year=period(pl.col("brood_year")))
        .drop_nulls("catch_year")
        .group_by(key)
        .agg(
            sum_of(pl.col("expected_tags")),
            pl.col("brood_year").min(),
            mean_of(pl.col("total_mortality")),
        )
    )
    yield _beside(estimates, means, key, "total_mortality", "period mean")


def _of_unmarked_deaths(estimates: pl.DataFrame, truth: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Totals over the selective fisheries, for each method that gave any."""
    totals = estimates.filter(fishery="all")
    true = truth.filter(fishery="all").with_columns(mark=pl.lit("unmarked"))
    for (method,), rows in totals.group_by("method", maintain_order=True):
        if rows["unmarked_deaths"].count():
            yield _beside(rows, true, ["dit_group"], "unmarked_deaths", str(method))
        if rows["mse_low"].count():
            # Where the ratio fell there is no bound, and a reader is left with the plain interval.
            widened = rows.with_columns(
                pl.coalesce(f"mse_{side}", f"unmarked_deaths_{side}").alias(
                    f"unmarked_deaths_{side}"
                )
                for side in ("low", "high")
            )
            yield _beside(widened, true, ["dit_group"], "unmarked_deaths", f"{method} with bias")


def _of_untagged_fish(estimates: Tables, truth: Tables) -> Iterator[pl.DataFrame]:
    """These have totals by age and by fishery, and rest on the marked group's tags."""
    given = estimates["unmarked"].select(
        "stock",
        "brood_year",
        "age",
        "fishery",
        pl.col("^unmarked_.*er.*$").name.map(lambda name: name.removeprefix("unmarked_")),
        mark=pl.lit("unmarked"),
    )
    true = (
        truth["exploitation"]
        .filter((pl.col("age") == "all") | (pl.col("fishery") == "all"), mark="unmarked")
        .with_columns(pl.col("expected_tags") / UNTAGGED_PER_TAGGED)
    )
    key, _ = ESTIMATES["exploitation"]
    yield from (_beside(given, true, key, name) for name in OF_UNTAGGED_FISH)


def _of_incomplete_broods(estimates: Tables, truth: Tables) -> Iterator[pl.DataFrame]:
    """Brood totals, and the ages that were seen."""
    ends = estimates["groups"].filter(pl.col("status").is_in(["projected", "unfinished"]))
    ends = ends.select(*COHORT, "end_age").cast({"brood_year": pl.Int64})
    for table in ("exploitation", "cohorts", "groups"):
        key, names = ESTIMATES[table]
        true = truth[table].join(ends, on=COHORT)
        if "age" in key:
            seen = pl.col("age").cast(pl.Int64, strict=False) <= pl.col("end_age")
            total = (pl.col("fishery") == "all") if "fishery" in key else pl.lit(False)
            true = true.filter(seen.fill_null(total))
        for name in names:
            if name in OF_INCOMPLETE_BROODS:
                yield _beside(estimates[table], true, key, name)


def tally(trials: pl.DataFrame, replicate: pl.Expr) -> pl.DataFrame:
    """Sums for each replicate, estimate, stock and band. An estimate with no interval misses."""
    truth, given = pl.col("truth"), pl.col("value").is_not_null()
    slack = ROUNDING * truth.abs()
    words = pl.col("stock").str.split(" ").list
    band = pl.sum_horizontal(pl.col("expected_tags") >= edge for edge in BAND_EDGES)
    return trials.group_by(
        *ROW,
        size=words.get(1).cast(pl.Enum(list(SIZES))),
        species=words.get(2),
        band=pl.lit(pl.Series(BANDS, dtype=pl.Enum(BANDS))).gather(band),
        replicate=replicate,
    ).agg(
        sum_of(pl.col("value", "expected_tags")),
        asked=pl.len(),
        trials=given.sum(),
        truth=sum_of(truth.filter(given)),
        covered=truth.is_between(pl.col("low") - slack, pl.col("high") + slack).sum(),
        too_high=(pl.col("low") - slack > truth).sum(),
        width=sum_of(pl.col("high") - pl.col("low")),
    )


def _ratio_error(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """The standard error of a ratio of sums, from replicates: their trials share their errors."""
    residual = part - sum_of(part) / sum_of(whole) * whole
    return sum_of(residual**2).sqrt() / sum_of(whole)


def summarise(case: Case, tallies: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """Bias and width are relative to the mean truth. `given` is the share that got an estimate."""
    trials, covered, truth = pl.col("trials"), pl.col("covered"), pl.col("truth")
    by_replicate = tallies.group_by(*ROW, *by, "replicate").agg(
        sum_of(pl.exclude("size", "species", "band", *ROW, "replicate"))
    )
    is_method = pl.col("estimate").str.strip_suffix(" with bias").is_in(METHODS)
    return (
        by_replicate.group_by(*ROW, *by)
        .agg(
            trials.sum(),
            given=trials.sum() / pl.col("asked").sum(),
            expected_tags=sum_of(pl.col("expected_tags")) / pl.col("asked").sum(),
            bias=sum_of(pl.col("value")) / sum_of(truth) - 1,
            bias_se=_ratio_error(pl.col("value"), truth),
            coverage=covered.sum() / trials.sum(),
            coverage_se=_ratio_error(covered, trials),
            too_high=pl.col("too_high").sum() / trials.sum(),
            width=sum_of(pl.col("width")) / sum_of(truth),
        )
        .filter(trials > 0)
        .sort(is_method, *ROW, *by)
        .select(
            pl.lit(case.name).alias("case"),
            *ROW,
            *by,
            (case.met & (~is_method | pl.col("estimate").is_in(case.methods))).alias("met"),
            "trials",
            pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64)).name.keep(),
        )
    )


def judge(bands: pl.DataFrame) -> pl.DataFrame:
    """Add the `verdict` on each band whose assumptions are met: ok, low or high.

    Sparse bands, and intervals that allow for bias, may cover as often as they like.
    """
    coverage = pl.col("coverage")
    # Where every trial covered, the spread between replicates says nothing of the error.
    at_least = (MOST_COVERAGE * (1 - MOST_COVERAGE) / pl.col("trials")).sqrt()
    margin = ALLOWANCE * pl.max_horizontal("coverage_se", at_least)
    capped = ~pl.col("band").is_in(SPARSE_BANDS) & ~pl.col("estimate").str.ends_with("with bias")
    verdict = (
        pl.when(coverage + margin < LEAST_COVERAGE)
        .then(pl.lit("low"))
        .when(capped, coverage - margin > MOST_COVERAGE)
        .then(pl.lit("high"))
        .otherwise(pl.lit("ok"))
    )
    judged = pl.col("met") & (pl.col("trials") >= FEWEST_TRIALS_JUDGED)
    return bands.with_columns(verdict=pl.when(judged).then(verdict))


def overall_coverage(bands: pl.DataFrame) -> pl.DataFrame:
    """One row: the `trials` and `coverage` of all the judged bands that are not sparse."""
    dense = bands.filter(pl.col("verdict").is_not_null(), ~pl.col("band").is_in(SPARSE_BANDS))
    count = pl.col("trials").sum()
    return dense.select(count, coverage=pl.col("coverage").dot("trials") / count)
