"""The report of `audit`."""

import polars as pl

from wiretag.report.document import (
    Chart,
    Section,
    Table,
    axis,
    document,
    findings_section,
    line_chart,
    series,
)
from wiretag.report.what_if_section import what_if_section
from wiretag.study import Study

MOST_FILES_NAMED = 40
YEAR_AXIS = axis(
    "catch_year", "Catch year", scale={"zero": False}, axis={"format": "d", "tickMinStep": 1}
)
AGENCY = {"reporting_agency": ("Agency", "")}
SPECIES_YEAR = {"species": ("Species", ""), "catch_year": ("Year", "d")}
PLACE = SPECIES_YEAR | {"fishery": ("Fishery", "")}
COVERAGE = {
    "strata": ("Strata", ","),
    "caught": ("Caught", ","),
    "sampled": ("Sampled", ","),
    "sample_rate": ("Sample rate", ".0%"),
    "meets_guideline": ("Meets guideline", ""),
    "strata_unsampled": ("Strata not sampled", ","),
    "caught_unsampled": ("Catch not sampled", ","),
    "share_unsampled": ("Share not sampled", ".0%"),
}


def answer(study: Study) -> list[str]:
    """Coverage, the factors, and what the analysis lacks."""
    tables, sentences = study.tables, []
    if "coverage" in tables:
        guideline = study.given["settings"]["audit"]["guideline"]
        caught, unsampled = (
            int(tables["coverage_by_gear"][name].sum()) for name in ("caught", "caught_unsampled")
        )
        judged = tables["coverage"]["meets_guideline"].drop_nulls()
        sentences.append(
            f"Of {caught:,} fish caught in fisheries, {unsampled:,} "
            f"({unsampled / max(caught, 1):.0%}) were in strata that nobody sampled. "
            f"{judged.sum():,} of {len(judged):,} fishery-years, escapement included, met the "
            f"{guideline:.0%} guideline."
        )
    if "factor_agreement" in tables:
        for row in tables["factor_agreement"].filter(reporting_agency="all").to_dicts():
            text = (
                "The agencies' expansion factors follow from their counts in "
                f"{row['share_agreeing']:.1%} of {row['strata']:,} strata."
            )
            if row["both_blank"]:
                text += (
                    f" That includes {row['both_blank']:,} "
                    "where the counts allow no factor and none is given."
                )
            sentences.append(text)
    if "hidden_tags" in tables:
        hidden = tables["hidden_tags"]
        sentences.append(
            f"Neighbouring strata suggest {hidden['hidden_tags'].sum():,.0f} tagged fish in "
            f"{hidden['caught_imputed'].sum():,} of the {hidden['caught_unsampled'].sum():,} "
            "unsampled fish, escapement included. Catch with no sampled neighbour is left out."
        )
    if (lost := tables.get("without_stratum")) is not None:
        sentences.append(f"{lost['without_stratum'].sum():,} recoveries find no stratum.")
    if "data_matrix" in tables:
        matrix = tables["data_matrix"]
        missing = matrix.filter(status="missing", technology=matrix["technology"][0])["element"]
        sentences.append(
            f"The analysis has nothing on: {', '.join(missing)}."
            if len(missing)
            else "No element of a cohort is missing."
        )
    return sentences


def _by_gear(coverage: pl.DataFrame, guideline: float) -> Section:
    rows = coverage.drop_nulls("sample_rate")
    about = (
        f"The black line is the guideline of {guideline:.0%}. Voluntary returns count as no sample."
    )
    rule = {"mark": {"type": "rule", "color": "black"}, "encoding": {"y": {"datum": guideline}}}
    charts = []
    for species in rows["species"].drop_nulls().unique().sort():
        y = axis("sample_rate", f"Sample rate, {species}", ".0%")
        lines = line_chart(rows.filter(species=species), YEAR_AXIS, y, series("gear"), points=False)
        layer = {key: lines.spec[key] for key in ("mark", "encoding")}
        charts.append(Chart(lines.rows, {"height": 240, "layer": [layer, rule]}))
    table = Table(rows, SPECIES_YEAR | {"gear": ("Gear", "")} | COVERAGE, "coverage_by_gear.csv")
    return Section("Coverage by gear", [about, *charts, table])


def _most_unsampled(coverage: pl.DataFrame) -> Section:
    rows = coverage.filter(pl.col("caught_unsampled") > 0).sort("caught_unsampled", descending=True)
    table = Table(rows, PLACE | AGENCY | COVERAGE, "coverage_by_agency.csv")
    return Section("The most unsampled catch", [table])


def _factors(agreement: pl.DataFrame, disagreements: pl.DataFrame) -> Section:
    about = (
        "Recomputed from catch, sample, lost heads and lost tags, over pooled periods. "
        "They agree if within 1%, or if the counts allow no factor and none is given."
    )
    shares = {
        "strata": ("Strata", ","),
        "share_agreeing": ("Agreeing", ".1%"),
        "both_blank": ("Of those, with no factor", ","),
    }
    factors = {
        "catch_sample_id": ("Stratum", ""),
        "reported_factor": ("Reported", ".2f"),
        "recomputed_factor": ("Recomputed", ".2f"),
        "fish_at_stake": ("Tagged fish at stake", "+,.0f"),
    }
    listed = Table(disagreements, AGENCY | PLACE | factors, "factor_disagreements.csv")
    return Section("Expansion factors", [about, Table(agreement, AGENCY | shares), listed])


def _hidden(hidden: pl.DataFrame) -> Section:
    columns = PLACE | {
        "caught_unsampled": ("Not sampled", ","),
        "caught_imputed": ("With neighbours", ","),
        "neighbours_sampled": ("Neighbours' sample", ","),
        "hidden_tags": ("Tagged fish, imputed", ",.0f"),
    }
    rows = hidden.sort("hidden_tags", descending=True, nulls_last=True)
    return Section("Tags hidden in unsampled catch", [Table(rows, columns, "hidden_tags.csv")])


def _without_stratum(lost: pl.DataFrame) -> Section:
    counts = {"recoveries": ("Recoveries", ","), "without_stratum": ("With no stratum", ",")}
    table = Table(lost, AGENCY | SPECIES_YEAR | counts, "without_stratum.csv")
    return Section("Recoveries that find no stratum", [table])


def _heading(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _side_by_side(matrix: pl.DataFrame, part: str, fields: list[str]) -> Table:
    """A column for each technology, with an element's fields run together in one cell."""
    described = pl.concat_str(
        (pl.format(f"{_heading(name)}: {{}}.", name) for name in fields),
        separator=" ",
        ignore_nulls=True,
    )
    # The user's names could clash with "element", or be read as patterns, if columns bore them.
    technologies = matrix["technology"].unique(maintain_order=True)
    keys = {technology: f"technology {number}" for number, technology in enumerate(technologies)}
    wide = (
        matrix.filter(part=part)
        .select("element", pl.col("technology").replace(keys), text=described)
        .pivot("technology", index="element", values="text")
    )
    columns = {key: (name, "") for name, key in keys.items() if key in wide.columns}
    return Table(wide, {"element": (_heading(part), "")} | columns)


def _matrix(matrix: pl.DataFrame) -> Section:
    about = (
        "After Morishima and Alexandersdottir (2004). To set another technology beside this one, "
        "copy data_matrix.csv, edit it, and pass it as --technologies."
    )
    fields = {
        "data": ["status", "method", "stratification", "sample_size", "uncertainty", "cost"],
        "process": ["method", "who", "cost"],
    }
    tables = []
    for part, names in fields.items():
        if matrix["technology"].n_unique() > 1:
            tables.append(_side_by_side(matrix, part, names))
        else:
            columns = {name: (_heading(name), "") for name in ["element", *names]}
            tables.append(Table(matrix.filter(part=part), columns))
    return Section("The data matrix", [about, *tables])


def page(study: Study) -> str:
    """The whole report."""
    tables, sections = study.tables, []
    if "coverage" in tables:
        guideline = study.given["settings"]["audit"]["guideline"]
        sections.append(_by_gear(tables["coverage_by_gear"], guideline))
        sections.append(_most_unsampled(tables["coverage_by_agency"]))
    if "factor_agreement" in tables:
        sections.append(_factors(tables["factor_agreement"], tables["factor_disagreements"]))
    if "hidden_tags" in tables:
        sections.append(_hidden(tables["hidden_tags"]))
    if "without_stratum" in tables:
        sections.append(_without_stratum(tables["without_stratum"]))
    if "what_if" in tables:
        sections += [what_if_section(study), _matrix(tables["data_matrix"])]
    sections += findings_section(tables["findings"])
    files = ", ".join(file["file"] for file in study.given["inputs"][:MOST_FILES_NAMED]) or "none"
    return document("Audit of a sampling programme", f"Files: {files}.", answer(study), sections)
