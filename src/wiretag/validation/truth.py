"""What really happened, counted from every fish and laid out like the tables of an analysis.

`expected_tags` is how many recoveries bear on a row, on average: its own, or for unmarked fish
that sampling misses, those that they would have given if marked.
"""

import polars as pl

from wiretag.sums import sum_of
from wiretag.tables import validation as declared
from wiretag.tables.analysis import ALL
from wiretag.validation.coast import HATCHERY, SPAWNING_GROUND, Coast, Sampling
from wiretag.validation.life import COHORT, UNLANDED, Lives

AGE = [*COHORT, "age"]
DEATHS = pl.sum_horizontal("landed", *UNLANDED)
AT_SEA, TERMINAL, ESCAPED = (pl.col("stage") == each for each in ("sea", "terminal", "escapement"))
TAGS = pl.col("expected_tags")


def _share(part: pl.Expr | str, whole: pl.Expr | str) -> pl.Expr:
    part, whole = (pl.col(each) if isinstance(each, str) else each for each in (part, whole))
    return pl.when(whole > 0).then(part / whole)


def true_tables(coast: Coast, groups: pl.DataFrame, lives: Lives) -> dict[str, pl.DataFrame]:
    """The truth behind groups, exploitation, cohorts, calendar_years and dit."""
    ages = _with_adult_equivalents(lives.ages)
    fates = (
        lives.fates.join(_sampling(coast), on=["species", "fishery"], maintain_order="left")
        .join(ages.select(*AGE, "adults_per_fish"), on=AGE, maintain_order="left")
        .with_columns(
            expected_tags=pl.col("expected") * pl.col("decoded_share"),
            adults=DEATHS * pl.when(AT_SEA).then("adults_per_fish").otherwise(1),
        )
    )
    broods = _groups(groups, ages, fates)
    return {
        "groups": declared.TRUE_GROUPS.conform(broods),
        "exploitation": declared.TRUE_EXPLOITATION.conform(_exploitation(broods, ages, fates)),
        "cohorts": declared.TRUE_COHORTS.conform(_cohorts(ages, fates)),
        "calendar_years": declared.TRUE_CALENDAR_YEARS.conform(_calendar_years(fates)),
        "dit": declared.TRUE_DIT.conform(_unmarked_deaths(groups, fates)),
    }


def _sampling(coast: Coast) -> pl.DataFrame:
    def row(species: str, name: str, how: Sampling, selective: bool = False) -> dict[str, object]:
        read = (1 - how.unsampled) * (1 - how.lost_heads) * (1 - how.lost_tags)
        about = {"species": species, "fishery": name, "selective": selective, "visual": how.visual}
        return about | {"decoded_share": how.sample_rate * read}

    rows = [row(each.species, each.name, each, each.selective) for each in coast.fishery]
    for species in {stock.species for stock in coast.stock}:
        rows += [row(species, HATCHERY, coast.hatchery)]
        rows += [row(species, SPAWNING_GROUND, coast.spawning_ground)]
    return pl.DataFrame(rows)


def _with_adult_equivalents(ages: pl.DataFrame) -> pl.DataFrame:
    """Add the share of an age's survivors that would mature, if fished no more.

    A fish's chance is the sum, over its own age and the later ones, of staying until then and
    maturing, in the shares that its brood did. Where the brood has died out, a fish spared
    would be its last, and counts whole.
    """
    run, staying = pl.col("terminal_run"), pl.col("staying")
    ages = ages.with_columns(available=pl.col("abundance") - pl.col("natural_deaths")).sort(AGE)
    maturing = _share(run, run + staying).fill_null(1)
    living = 1 - pl.col("natural_mortality")
    adults, still_at_sea = maturing, 1 - maturing
    for later in range(1, ages["age"].n_unique()):
        lives, matures = (each.shift(-later, fill_value=1) for each in (living, maturing))
        adults, still_at_sea = (
            adults + still_at_sea * lives * matures,
            still_at_sea * lives * (1 - matures),
        )
    return ages.with_columns(adults_per_fish=adults.over(COHORT))


def _groups(groups: pl.DataFrame, ages: pl.DataFrame, fates: pl.DataFrame) -> pl.DataFrame:
    landed, adults, strayed = (
        pl.col("landed"),
        pl.col("adults"),
        pl.col("fishery") == SPAWNING_GROUND,
    )
    totals = fates.group_by(COHORT).agg(
        sum_of(TAGS),
        sum_of(adults),
        estimated_total=sum_of(landed),
        stray_rate=_share(sum_of(landed.filter(strayed)), sum_of(landed.filter(ESCAPED))),
        stray_rate_tags=sum_of(TAGS.filter(strayed)),
        spawner_reduction_rate=_share(sum_of(adults.filter(AT_SEA)), sum_of(adults)),
        spawner_reduction_rate_tags=sum_of(TAGS.filter(AT_SEA)),
    )
    first = ages.group_by(COHORT).agg(
        recruits=pl.col("abundance").first(), first_available=pl.col("available").first()
    )
    return (
        groups.select(*COHORT, "species", "tag_code", tagged_released="tagged")
        .join(first, on=COHORT, maintain_order="left")
        .join(totals, on=COHORT, maintain_order="left")
        .with_columns(survival=_share("recruits", "tagged_released"))
    )


def _with_totals(table: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """The rows again with `all` in each of these columns, ready to be added up."""
    for name in columns:
        table = table.cast({name: pl.String})
        table = pl.concat([table, table.with_columns(pl.lit(ALL).alias(name))])
    return table


def _exploitation(broods: pl.DataFrame, ages: pl.DataFrame, fates: pl.DataFrame) -> pl.DataFrame:
    wholes = broods.select(
        *COHORT,
        "estimated_total",
        "recruits",
        "first_available",
        "tagged_released",
        all_adults="adults",
    )
    alive = ages.select(*AGE, "available").cast({"age": pl.String})
    return (
        _with_totals(fates.filter(~ESCAPED), "age", "fishery")
        .group_by(*AGE, "fishery", maintain_order=True)
        .agg(sum_of(pl.col("expected_tags", "landed", *UNLANDED, "adults")))
        .join(wholes, on=COHORT, maintain_order="left")
        .join(alive, on=AGE, how="left", maintain_order="left")
        .select(
            *AGE,
            "fishery",
            "expected_tags",
            "landed",
            *UNLANDED,
            selective_release="released",
            incidental=pl.sum_horizontal(UNLANDED),
            ser=_share("landed", "estimated_total"),
            er=_share(DEATHS, pl.coalesce("available", "first_available")),
            cohort_er=_share(DEATHS, "recruits"),
            aeq_er=_share("adults", "all_adults"),
            per_release_er=_share(DEATHS, "tagged_released"),
        )
        .sort(*AGE, maintain_order=True)
    )


def _cohorts(ages: pl.DataFrame, fates: pl.DataFrame) -> pl.DataFrame:
    """A rate between two fates rests on the tags of the rarer."""
    stages = {"preterminal": AT_SEA, "terminal": TERMINAL, "escaped": ESCAPED}
    by_age = fates.group_by(AGE).agg(
        *(sum_of(DEATHS.filter(stage)).alias(f"{name}_deaths") for name, stage in stages.items()),
        *(sum_of(TAGS.filter(stage)).alias(f"{name}_tags") for name, stage in stages.items()),
        sum_of(TAGS),
    )
    from_now = TAGS.cum_sum(reverse=True).over(COHORT)
    run_tags = pl.col("terminal_tags") + pl.col("escaped_tags")
    return ages.join(by_age, on=AGE, maintain_order="left").select(
        *AGE,
        from_now,
        "abundance",
        "natural_deaths",
        "available",
        "preterminal_deaths",
        "terminal_run",
        "terminal_deaths",
        escapement="escaped_deaths",
        escapement_tags="escaped_tags",
        maturation_rate=_share("terminal_run", pl.col("terminal_run") + pl.col("staying")),
        maturation_rate_tags=pl.min_horizontal(run_tags, from_now - TAGS),
        aeq=pl.when(pl.col("available") > 0).then("adults_per_fish"),
        aeq_tags=pl.min_horizontal(run_tags, from_now - TAGS),
        preterminal_er=_share("preterminal_deaths", "available"),
        preterminal_er_tags="preterminal_tags",
        terminal_harvest_rate=_share("terminal_deaths", "terminal_run"),
        terminal_harvest_rate_tags=pl.min_horizontal("terminal_tags", "escaped_tags"),
    )


def _calendar_years(fates: pl.DataFrame) -> pl.DataFrame:
    year = ["stock", "mark", "catch_year"]
    dated = fates.with_columns(catch_year=pl.col("brood_year") + pl.col("age")).with_columns(
        all_adults=pl.col("adults").sum().over(year)
    )
    return (
        _with_totals(dated.filter(~ESCAPED), "fishery")
        .group_by(*year, "fishery", maintain_order=True)
        .agg(sum_of(TAGS), cyer=_share(sum_of(pl.col("adults")), pl.col("all_adults").first()))
        .sort(year, maintain_order=True)
    )


def _unmarked_deaths(groups: pl.DataFrame, fates: pl.DataFrame) -> pl.DataFrame:
    """Tagged unmarked fish that died in selective fisheries and that no sample could hold."""
    pairs = groups.filter(pl.col("dit_group").is_not_null(), mark="unmarked")
    unseen = DEATHS - pl.col("landed") * ~pl.col("visual")
    # The fates of a cohort are in the order in which it met them.
    before_selective = pl.col("selective").cum_sum().over(COHORT) == 0
    fates = fates.with_columns(
        earlier_tags=(TAGS * (before_selective & ~pl.col("visual") & ~ESCAPED)).sum().over(COHORT)
    )
    return (
        _with_totals(fates.filter("selective"), "fishery")
        .join(pairs.select(*COHORT, "dit_group"), on=COHORT, maintain_order="left")
        .group_by("dit_group", "stock", "brood_year", "fishery", maintain_order=True)
        .agg(
            sum_of(TAGS),
            eer_tags=pl.min_horizontal(sum_of(TAGS), pl.col("earlier_tags").first()),
            unmarked_deaths=sum_of(unseen),
        )
        .sort("stock", "brood_year", maintain_order=True)
    )
