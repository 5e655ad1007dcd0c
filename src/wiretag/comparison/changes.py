"""Which estimates moved between two analyses, and why."""

import os
from pathlib import Path

import polars as pl

from wiretag.analysis.folder import read_run, read_tables
from wiretag.analysis.result import Analysis, run_record
from wiretag.analysis.study import Study
from wiretag.comparison.causes import (
    OF_THE_MODEL,
    PAIR,
    Run,
    changed_settings,
    changed_version,
    differs,
    group_causes,
    match_groups,
)
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.tables import as_declared
from wiretag.tables.analysis import ALL
from wiretag.version import __version__

OF_A_BROOD = ("aeq_er", "ser", "sar", "survival", "landed", "escapement")
NEEDED = ("groups", "exploitation", "cohorts", "calendar_years")
FISH = ("landed", "escapement")
FROM_THE_MODEL = ("aeq_er", "cyer", "survival")
CAUSES = ("tag_codes", "recoveries", "settings", "version")


def changes(
    old: Analysis | str | os.PathLike[str], new: Analysis | str | os.PathLike[str]
) -> Study:
    """List the estimates that moved between two analyses, and what moved them.

    RMIS revises old years, and releases gain tag codes. Groups are matched by their codes, so a
    stock may have changed its name.

    Parameters
    ----------
    old, new : path or Analysis
        Each is a folder that `wiretag analyze` wrote, in any version, or what `analyze` returned.

    Returns
    -------
    Study
        With the table `changes`: rates and then fish, each with the largest change first. Its
        `cause` is `tag_codes`, `recoveries`, `settings` or `version`.

    Raises
    ------
    WiretagError
        If a folder does not hold the results of an analysis.

    Examples
    --------
    >>> import wiretag
    >>> records = wiretag.read(wiretag.generate().records)
    >>> before, after = wiretag.analyze(records), wiretag.analyze(records, {"preset": "none"})
    >>> wiretag.changes(before, after).tables["changes"]["cause"].unique().to_list()
    ['settings']
    """
    before, after, findings = _open(old), _open(new), Findings()
    groups = match_groups(before.tables["groups"], after.tables["groups"])
    pairs = _with_other_groups(group_causes(groups, before, after))
    settings = changed_settings(before, after)
    moved = pl.concat(
        [_of_groups(pairs, before, after), _of_years(pairs, before, after)], how="diagonal_relaxed"
    )
    shared = pairs.drop_nulls(PAIR).height
    findings.add(
        "no_shared_codes",
        "warning",
        int(not shared),
        "The two analyses have no tag code in common.",
        "Every group is listed as new or gone. Check that these are the right folders.",
    )
    change = pl.col("new") - pl.col("old")
    table = (
        _with_causes(moved, settings, before, after)
        .with_columns(
            pl.coalesce("group", "old_group"),
            change=change,
            relative_change=change / pl.col("old").replace(0, None),
            change_in_se=change / pl.col("old_se").replace(0, None),
        )
        .sort(
            pl.col("measure").is_in(FISH),
            -change.abs().round(12),
            *("stock", "brood_year", "catch_year", "group", "measure", "fishery"),
            nulls_last=True,
        )
    )
    given = {
        **{name: _about(run) for name, run in (("old", before), ("new", after))},
        "settings_changed": list(settings.values()),
        "groups": {
            "shared": shared,
            "new": pairs["old_group"].null_count(),
            "gone": pairs["group"].null_count(),
        },
    }
    tables = {"changes": table, "findings": findings.table()}
    return Study("changes", as_declared("changes", tables), given)


def _open(given: Analysis | str | os.PathLike[str]) -> Run:
    if isinstance(given, Analysis):
        name, run = "an analysis", Run(given.tables, {"version": __version__, **run_record(given)})
    else:
        name, record = str(given), read_run(Path(given))
        if record["command"] != "analyze":
            raise WiretagError(
                f"{name}: holds the results of `wiretag {record['command']}`. Give two folders "
                "that `wiretag analyze` wrote last."
            )
        run = Run(read_tables(Path(given), record, (*NEEDED, "tag_codes")), record)
    if missing := [table for table in NEEDED if table not in run.tables]:
        raise WiretagError(
            f"changes needs the tables {', '.join(missing)}, which {name} lacks. Analyse the "
            "records again without --tables."
        )
    return run


def _about(run: Run) -> dict[str, object]:
    return {key: run.record.get(key) for key in ("version", "created", "inputs")}


def _long(table: pl.DataFrame, key: list[str], measures: list[str], side: str) -> pl.DataFrame:
    return pl.concat(
        table.select(*key, measure=pl.lit(name), **{side: name, f"{side}_se": f"{name}_se"})
        for name in measures
    ).drop_nulls(side)


def _moved(old: pl.DataFrame, new: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """A fishery that one run does not list had no tags there, so its rate was 0."""
    both = old.join(
        new, on=[*key, "fishery", "measure"], how="full", coalesce=True, nulls_equal=True
    )
    has_rates = {side: pl.col(side).count().over(*key, "measure") > 0 for side in ("old", "new")}
    return (
        both.filter((pl.col("fishery") == ALL) | pl.all_horizontal(*has_rates.values()))
        .with_columns(
            pl.col(side).fill_null(pl.when(has).then(0.0)) for side, has in has_rates.items()
        )
        .filter(differs(pl.col("old"), pl.col("new")))
    )


def _of_groups(pairs: pl.DataFrame, old: Run, new: Run) -> pl.DataFrame:
    """Whole-brood estimates that both versions make, and the total rate by fishery."""
    made = [set(run.tables["groups"].columns) for run in (old, new)]
    measures = [name for name in OF_A_BROOD if all(name in each for each in made)]

    def estimates(run: Run, side: str, name: str) -> pl.DataFrame:
        whole = run.tables["groups"].with_columns(fishery=pl.lit(ALL))
        parts = run.tables["exploitation"].filter(pl.col("fishery") != ALL, age=ALL)
        key = ["group", "fishery"]
        listed = [_long(whole, key, measures, side), _long(parts, key, ["aeq_er"], side)]
        return pairs.select(PAIR).join(pl.concat(listed).rename({"group": name}), on=name)

    moved = _moved(estimates(old, "old", "old_group"), estimates(new, "new", "group"), PAIR)
    return moved.join(pairs, on=PAIR, nulls_equal=True)


def _with_other_groups(pairs: pl.DataFrame) -> pl.DataFrame:
    """A cohort draws on the stock's other groups, for its shakers and for its ages to come."""
    return pairs.with_columns(
        pl.col(name).is_not_null().any().over("stock").alias(f"others_{name}")
        for name in CAUSES[:2]
    )


def _of_years(pairs: pl.DataFrame, old: Run, new: Run) -> pl.DataFrame:
    """Calendar-year rates, of stocks matched through their groups."""
    names = pairs.drop_nulls(PAIR).group_by("old_stock", "stock").len().sort("len", "old_stock")
    names = names.unique("stock", keep="last").drop("len")
    key = ["stock", "mark", "catch_year"]

    def rates(run: Run, side: str) -> pl.DataFrame:
        totals = run.tables["calendar_years"].filter(fishery=ALL)
        return _long(totals, [*key, "fishery"], ["cyer"], side)

    before = rates(old, "old").rename({"stock": "old_stock"}).join(names, on="old_stock")
    after = rates(new, "new").join(names, on="stock", how="semi")
    moved = _moved(before.drop("old_stock"), after, key)
    of_age = (pl.col("catch_year") - pl.col("brood_year")).is_between(1, 7)
    broods = pl.col("brood_year").cast(pl.String)
    causes = (
        moved.select(key)
        .join(pairs, on="stock")
        .group_by(key)
        .agg(
            *(
                pl.when(changed.any())
                .then(
                    pl.format(
                        f"{words} of broods {{}}",
                        broods.filter(changed).unique().sort().str.join(", "),
                    )
                )
                .alias(name)
                for name, words in (("tag_codes", "tag codes"), ("recoveries", "recoveries"))
                for changed in [of_age & pl.col(name).is_not_null()]
            ),
            pl.col("^others_.*$", "files_differ").first(),
        )
    )
    return moved.join(causes, on=key)


def _with_causes(moved: pl.DataFrame, settings: dict[str, str], old: Run, new: Run) -> pl.DataFrame:
    """An estimate's own codes and recoveries, any setting that bears on it, and the version.

    Only if none of those changed is the cause sought further off.
    """
    modelled = pl.col("measure").is_in(FROM_THE_MODEL)
    of_counts = {key: text for key, text in settings.items() if not key.startswith(OF_THE_MODEL)}
    every, some = ("; ".join(each.values()) or None for each in (settings, of_counts))
    is_shared = pl.col("old_group").is_null() == pl.col("group").is_null()
    moved = moved.with_columns(
        settings=pl.when(is_shared).then(
            pl.when(modelled).then(pl.lit(every, pl.String)).otherwise(pl.lit(some, pl.String))
        ),
        version=pl.when(is_shared).then(pl.lit(changed_version(old, new), pl.String)),
    )
    further = [
        ("settings", pl.lit(every is not None), every),
        ("recoveries", modelled & pl.col("others_recoveries"), "those of the stock's other groups"),
        ("tag_codes", modelled & pl.col("others_tag_codes"), "those of the stock's other groups"),
        (
            "recoveries",
            pl.col("files_differ"),
            "their dates, marks or years, or other stocks' records",
        ),
        ("version", pl.lit(True), "the files and settings are the same, so wiretag itself changed"),
    ]
    named = (pl.when(pl.col(name).is_not_null()).then(pl.lit(name)) for name in CAUSES)
    own = pl.concat_str(named, separator=" ", ignore_nulls=True).replace("", None)
    far = pl.coalesce(pl.when(holds).then(pl.lit(why, pl.String)) for _, holds, why in further)
    return moved.with_columns(
        cause=pl.coalesce(own, *(pl.when(holds).then(pl.lit(name)) for name, holds, _ in further)),
        detail=pl.concat_str(
            *CAUSES, pl.when(own.is_null()).then(far), "status", separator="; ", ignore_nulls=True
        ),
    )
