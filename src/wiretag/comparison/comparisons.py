"""Whether releases differ: in their return, and in how, where and when their fish died."""

import os
from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from wiretag.analysis.estimator import parts_counted, selected_codes
from wiretag.analysis.pipeline import read_and_count
from wiretag.analysis.study import Study
from wiretag.comparison.contrasts import comparison_table, in_order
from wiretag.comparison.levels import find_levels, read_labels
from wiretag.comparison.measures import measures_of, sums_by_code
from wiretag.comparison.treatments import form_sides
from wiretag.errors import WiretagError, describe_choices
from wiretag.estimates.returns import tag_code_table
from wiretag.findings import Findings
from wiretag.formats.opening import Input
from wiretag.formats.sources import list_files, listing
from wiretag.measures.parts import Parts
from wiretag.measures.summary import Summary
from wiretag.messages import Progress
from wiretag.rmis.reading import Records
from wiretag.settings.model import Settings
from wiretag.tables import as_declared
from wiretag.tables.statuses import Status

MOST_LEVELS_AT_ONCE = 200_000  # of codes in columns, so that memory stays flat


def compare(
    inputs: Records | Input | Iterable[Input],
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    *,
    by: str | Sequence[str],
    labels: Input | None = None,
    reference: str | Sequence[str] = (),
    progress: Progress | None = None,
) -> Study:
    """Compare releases in smolt-to-adult return (SAR), exploitation, age, straying and catch.

    Each level of a column is set against a reference level within each brood, and those ratios are
    pooled, so a good year cannot pass for a good release. Intervals allow for the spread between
    tag codes that were treated alike, and for that between broods.

    Parameters
    ----------
    inputs : path, table, a list of these, or Records
        RMIS releases and recoveries, as for `analyze`.
    settings : path, mapping or Settings, optional
        As for `analyze`. Its filter picks the stocks and broods.
    by : str or list of str
        Columns to compare by, each on its own: `release_site`, `release_month`, `size_class`,
        `rearing_type`, `stock`, any other column of the releases, or a column of `labels`.
    labels : path or table, optional
        Your own labels: a column `tag_code`, and any others.
    reference : str or list of str, optional
        The level to compare the others with. By default one called `control`, or else the one that
        was released beside another in the most broods, the first by name between equals.
    progress : callable, optional
        Called with the name of a stage and the share done, from 0 to 1.

    Returns
    -------
    Study
        With the tables `comparisons`, `tag_codes` and `findings`.

    Raises
    ------
    WiretagError
        If the input cannot be used, or has no such column or reference.

    Examples
    --------
    >>> import wiretag
    >>> study = wiretag.compare(wiretag.generate().records, by="mark", reference="marked")
    >>> pooled = study.tables["comparisons"].filter(measure="sar", brood_year="all")
    >>> pooled.select("species", "level", "reference").rows()
    [('chinook', 'unmarked', 'marked'), ('coho', 'unmarked', 'marked')]
    """
    columns, references = (
        list(dict.fromkeys([each] if isinstance(each, str) else map(str, each)))
        for each in (by, reference)
    )
    if not columns:
        raise WiretagError("by: name a column to compare by, such as release_site or size_class.")
    tell, findings = progress or (lambda stage, done: None), Findings()
    labelled = None if labels is None else read_labels(labels, findings)
    records, scope, counted = read_and_count(inputs, Settings.of(settings), findings, tell)
    settings = counted.assumptions.settings
    confidence, chosen = settings.uncertainty.confidence, bool(settings.sar.fisheries)
    pooled = pl.col("fishery").is_in(list(settings.pool))
    every_part, usual = parts_counted(scope, counted)
    rows = every_part.filter(counted.groups["selected"].gather(every_part["group"])).with_columns(
        area=pl.coalesce(pl.when(pooled).then("fishery"), "region", "fishery").cast(pl.String)
    )
    listed = selected_codes(records, scope, counted)
    codes = _with_recoveries(listed, findings)
    levels = find_levels(codes, records, columns, labelled, findings)
    _check_levels(levels, columns, references, findings)
    measures = measures_of(rows, chosen=chosen)
    sums, tags = sums_by_code(codes, rows, measures)
    at_once = max(1, MOST_LEVELS_AT_ONCE // codes.height)
    parts = []
    for start in range(0, len(columns), at_once):
        tell("Comparing", start / len(columns))
        some = levels.filter(pl.col("by").is_in(columns[start : start + at_once]))
        sides = form_sides(codes, some, sums, tags, measures)
        parts.append(comparison_table(sides, measures, references, confidence))
    by_code = tag_code_table(listed, Parts.of(rows, counted.groups), usual, Summary(confidence))
    tables = {
        "comparisons": in_order(pl.concat(parts), columns),
        "tag_codes": by_code.with_columns(group=counted.groups["name"].gather(by_code["group"])),
        "findings": findings.table(),
    }
    is_file = isinstance(labels, str | os.PathLike)
    given = {
        "by": columns,
        "reference": references,
        "labels": listing(list_files([labels])).to_dicts() if is_file else [],  # type: ignore[list-item]
        **counted.assumptions.record(),
        "inputs": records.files.to_dicts(),
    }
    return Study("compare", as_declared("compare", tables), given)


def _with_recoveries(codes: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A brood with no tag at all may not have been downloaded, so its 0 is no evidence."""
    empty = pl.col("status") == Status.NO_RECOVERIES
    findings.add_each(
        "compare_without_recoveries",
        "info",
        codes.filter(empty)["tag_code"],
        "Tag codes are of groups with no recoveries at all.",
        "Not compared, since their recoveries may be missing from the files.",
    )
    if codes.filter(~empty).is_empty():
        raise WiretagError("None of these releases has a recovery, so there is nothing to compare.")
    return codes.filter(~empty)


def _check_levels(
    levels: pl.DataFrame, columns: list[str], references: list[str], findings: Findings
) -> None:
    known = set(levels["level"].unique())
    for name in references:
        if name.lower() not in {level.lower() for level in known}:
            raise WiretagError(
                f"reference: no tag code has the level {name!r}. {describe_choices(name, known)}"
            )
    counts = dict(levels.group_by("by").agg(pl.col("level").n_unique()).rows())
    alike = [name for name in columns if counts.get(name, 0) < 2]
    findings.add(
        "one_level",
        "warning",
        len(alike),
        "Columns have fewer than two values among these tag codes.",
        "There is nothing to compare by them.",
        sample=alike,
    )
