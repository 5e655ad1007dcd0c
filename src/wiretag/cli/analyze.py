"""`wiretag analyze`."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from wiretag.cli.common import (
    Brood,
    Config,
    Escapement,
    ExcludeTagCode,
    Impute,
    Mark,
    NoReport,
    Out,
    Paths,
    Pool,
    Repeated,
    SarFishery,
    Species,
    Stock,
    TagCode,
    announce,
    print_table,
    with_options,
    working,
)
from wiretag.errors import WiretagError
from wiretag.messages import printable

if TYPE_CHECKING:
    import polars as pl

    from wiretag.analysis.result import Analysis

GROUPS_SHOWN, WARNINGS_SHOWN, LINE_WIDTH = 8, 4, 100


def analyze(
    paths: Paths,
    out: Out = Path("wiretag-results"),
    config: Config = None,
    stock: Stock = None,
    brood: Brood = None,
    species: Species = None,
    mark: Mark = None,
    tag_code: TagCode = None,
    exclude_tag_code: ExcludeTagCode = None,
    escapement: Escapement = None,
    fishery_map: Annotated[
        Path | None, Option(metavar="FILE", help="Your own fishery map.")
    ] = None,
    pool: Pool = None,
    sar_fishery: SarFishery = None,
    ctc: Annotated[
        bool,
        Option("--ctc", help="Analyse indicator stocks as the Chinook Technical Committee does."),
    ] = False,
    indicator: Annotated[
        Repeated, Option(metavar="NAMES", help="Only these indicator stocks, such as GAD.")
    ] = None,
    ctc_tables: Annotated[
        Path | None,
        Option(metavar="PATH", help="The committee's rates: a folder, workbook or RDS file."),
    ] = None,
    ctc_codes: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Tag codes by indicator stock. Repeatable.")
    ] = None,
    reference: Annotated[
        list[Path] | None,
        Option(metavar="PATH", help="HRJ files to compare with, and their tag codes. Repeatable."),
    ] = None,
    known_totals: Annotated[
        bool, Option("--known-totals", help="No error on any catch or escapement total.")
    ] = False,
    impute: Impute = False,
    bootstrap: Annotated[
        int | None, Option(metavar="N", help="Intervals from N draws, not the delta method.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seed of the bootstrap.")] = None,
    recoveries: Annotated[
        bool, Option("--recoveries", help="Also list how each recovery was counted.")
    ] = False,
    word: Annotated[
        bool, Option("--word", help="Also write a short Word document for each stock, up to 100.")
    ] = False,
    tables: Annotated[
        Repeated,
        Option(metavar="NAMES", help="Only these tables, such as groups,cohorts, and no report."),
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Estimate exploitation rates and unmarked deaths."""
    if tables and word:
        raise WiretagError("--word needs every table. Leave out --tables.")
    with working(out, no_report or bool(tables)) as tell:
        import wiretag

        settings = (
            wiretag.Settings.of(config)
            .override(
                "filter",
                stock=stock,
                brood=brood,
                species=species,
                mark=mark,
                tag_code=tag_code,
                exclude_tag_code=exclude_tag_code,
            )
            .override(
                "expansion", known_totals=known_totals or None, impute_unsampled=impute or None
            )
            .override("sar", fisheries=sar_fishery)
            .override("uncertainty", bootstrap=bootstrap, seed=seed)
            .override(
                "ctc",
                enabled=ctc or None,
                indicators=indicator,
                tables=ctc_tables,
                tag_codes=ctc_codes,
                reference=reference,
            )
        )
        settings = with_options(settings, fishery_map=fishery_map, escapement=escapement, pool=pool)
        results = wiretag.analyze(paths, settings, tables=tables, progress=tell)
        tell("Writing", 0)
        written = results.write(out, report=not no_report, recoveries=recoveries, word=word)
    _summarise(results)
    announce(out, written)
    if tables:
        print("With --tables there is no report or workbook, and the records are not saved.")


def _rate(row: Mapping[str, Any], name: str) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    limits = "no upper limit" if high is None else f"{low:.1%} to {high:.1%}"
    return f"{'at least ' * row['lower_bound']}{row[name]:.1%} ({limits})"


def _print_returns(analysis: "Analysis") -> None:
    """Where there are no rates: the latest returns of the stock with the most tags."""
    import polars as pl

    from wiretag.report.headlines import sar_in_words

    found = analysis.groups.filter(pl.col("sar") > 0)
    if found.height:
        stock = _with_most_tags(found)
        print(f"\n{printable(stock)}, smolt-to-adult return (SAR):")
        shown = found.filter(stock=stock).tail(GROUPS_SHOWN).to_dicts()
        print_table([(str(r["brood_year"]), r["mark"], sar_in_words(r)) for r in shown], 3)


def _with_most_tags(groups: "pl.DataFrame") -> str:
    sizes = groups.select("stock", "recoveries").group_by("stock").sum()
    return str(sizes.sort("recoveries", "stock")["stock"][-1])


def _print_rates(analysis: "Analysis") -> None:
    """The latest complete broods of the stock with the most tags in any, and the doubts on them."""
    from wiretag.report.headlines import TOO_FEW_TAGS, doubts, unreported
    from wiretag.tables.statuses import Status

    complete = analysis.groups.filter(status=Status.COMPLETE).with_columns(few=TOO_FEW_TAGS)
    if complete.is_empty():
        print("No brood is both complete and sound; the status column of groups.csv says why.")
        _print_returns(analysis)
    else:
        stock = _with_most_tags(complete)
        level = f"{100 * analysis.settings.uncertainty.confidence:g}%"
        print(f"\n{printable(stock)}, latest complete broods ({level} intervals):")
        shown = complete.filter(stock=stock).tail(GROUPS_SHOWN).to_dicts()
        rows = [
            ("Brood", "Mark", "Tags", "Simple rate", "Total rate, adult equivalents", "SAR", "")
        ]
        for row in shown:
            simple, total = (_rate(row, name) for name in ("ser", "aeq_er"))
            tags, few = f"{row['recoveries']:,}", "too few tags" * row["few"]
            sar = "" if row["sar"] is None else f"{row['sar']:.2%}"
            rows.append((str(row["brood_year"]), row["mark"], tags, simple, total, sar, few))
        print_table(rows, text_columns=2)
        doubted = [sentence for row in shown for sentence in doubts(row)]
        for sentence in dict.fromkeys(doubted + unreported(shown[-1])):
            print(printable(sentence))


def _print_missing_escapement(analysis: "Analysis") -> None:
    wanted = analysis.tables.get("escapement_to_fill")
    if wanted is not None and wanted.height:
        broods = wanted.n_unique(["stock", "brood_year"])
        print(
            f"\nEscapement is missing for {broods:,} brood{'s' * (broods > 1)}. To give it, "
            "fill in escapement_to_fill.csv and add it with --escapement."
        )


def _print_agreement(analysis: "Analysis") -> None:
    agreement = analysis.tables.get("agreement")
    if agreement is None or agreement.is_empty():
        return
    print("\nAgainst the committee's results (medians, in points; see reference.csv):")
    rows: list[tuple[str, ...]] = [
        ("Stock", "Main cause", "Broods", "Ours less theirs", "Gap", "In another column")
    ]
    for row in agreement.to_dicts():
        figures = (
            "" if row[name] is None else format(100 * row[name], form)
            for name, form in (
                ("median_difference", "+.1f"),
                ("median_gap", ".1f"),
                ("median_moved", ".1f"),
            )
        )
        cause = (row["main_cause"] or "").replace("_", " ")
        rows.append((printable(row["stock"]), cause, str(row["broods"]), *figures))
    print_table(rows, text_columns=2)


def _summarise(analysis: "Analysis") -> None:
    """What is to be said of whichever tables were made."""
    groups, accounting = analysis.tables.get("groups"), analysis.tables.get("accounting")
    counts = []
    if groups is not None:
        counts.append(f"Stocks: {groups['stock'].n_unique():,}. Groups: {groups.height:,}.")
    if accounting is not None:
        used, read = accounting.filter(reason="used")["recoveries"], accounting["recoveries"]
        counts.append(f"Recoveries used: {used.item():,} of {read.sum():,} (see accounting.csv).")
    if counts:
        print(*counts)
    if groups is not None:
        _print_rates(analysis)
    _print_missing_escapement(analysis)
    _print_agreement(analysis)
    _print_warnings(analysis)


def _print_warnings(analysis: "Analysis") -> None:
    """The gravest kinds in words, each with an example."""
    kinds = analysis.findings.filter(severity="warning").partition_by("code", maintain_order=True)
    if not kinds:
        return
    print("\nWarnings, most important first:")
    for rows in kinds[:WARNINGS_SHOWN]:
        first, count = rows.row(0, named=True), rows["count"].sum()
        example = (first["sample"] or first["file"] or "").partition("; ")[0]
        cases = f" There {'is' if count == 1 else 'are'} {count:,}" + (
            f": {example}" if count == 1 else f", such as {example}"
        ) * bool(example)
        line = printable(f"{first['message']}{cases}.")
        print(textwrap.fill(line, LINE_WIDTH, initial_indent="  - ", subsequent_indent="    "))
    more = f" {rest} more, and" if (rest := len(kinds) - WARNINGS_SHOWN) > 0 else ""
    print(f"  findings.csv has{more} what was done about each.")
