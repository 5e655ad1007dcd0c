"""Each estimate beside its truth: one trial of its interval."""

from collections.abc import Iterator, Mapping

import polars as pl

from wiretag.calibration.cases import UNTAGGED_PER_TAGGED, Case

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
# These leave out the unmarked fish that visual sampling misses, and imputed catch.
ONLY_WHAT_IS_SAMPLED = ("landed", "estimated_total")
OF_UNTAGGED_FISH = ("er", "cohort_er", "aeq_er")
# A projection has no fishery, and the simple rate covers only the ages seen.
OF_INCOMPLETE_BROODS = ("er", "cohort_er", "aeq_er", "survival", "abundance", "maturation_rate")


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
    years = truth["calendar_years"].filter(with_every_age).with_columns(brood_year="catch_year")
    for table, (key, names) in ESTIMATES.items():
        true = years if table == "calendar_years" else truth[table]
        yield from (_beside(estimates[table], true, key, name) for name in names)
    yield from _of_unmarked_deaths(estimates["dit"], truth["dit"])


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
