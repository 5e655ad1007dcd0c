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

YEAR = axis("catch_year", "Catch year", scale={"zero": False}) | {
    "axis": {"format": "d", "tickMinStep": 1}
}
PLACE = {"species": ("Species", ""), "catch_year": ("Year", "d"), "fishery": ("Fishery", "")}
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
        sentences += [
            "The agencies' expansion factors follow from their counts in "
            f"{row['share_agreeing']:.1%} of {row['strata']:,} strata."
            + (
                f" That includes {row['both_blank']:,} where the counts allow no factor and none "
                "is given."
            )
            * (row["both_blank"] > 0)
            for row in tables["factor_agreement"].filter(reporting_agency="all").to_dicts()
        ]
    if "hidden_tags" in tables:
        hidden = tables["hidden_tags"]
        sentences.append(
            f"Neighbouring strata suggest {hidden['hidden_tags'].sum():,.0f} tagged fish in "
            f"{hidden['caught_imputed'].sum():,} "
            f"of the {hidden['caught_unsampled'].sum():,} unsampled fish, escapement "
            "included. Catch with no sampled neighbour is left out."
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


def _coverage(study: Study) -> list[Section]:
    tables, guideline = study.tables, study.given["settings"]["audit"]["guideline"]
    by_gear = tables["coverage_by_gear"].drop_nulls("sample_rate")
    parts: list[str | Chart | Table] = [
        f"The black line is the guideline of {guideline:.0%}. Voluntary returns count as no sample."
    ]
    for species in by_gear["species"].drop_nulls().unique().sort():
        lines = line_chart(
            by_gear.filter(species=species),
            YEAR,
            axis("sample_rate", f"Sample rate, {species}", ".0%"),
            series("gear"),
            points=False,
        )
        rule = {
            "mark": {"type": "rule", "color": "black"},
            "encoding": {"y": {"datum": guideline}},
        }
        parts.append(
            Chart(
                lines.rows,
                {"height": 240, "layer": [{k: lines.spec[k] for k in ("mark", "encoding")}, rule]},
            )
        )
    parts.append(
        Table(
            by_gear,
            {"species": ("Species", ""), "catch_year": ("Year", "d"), "gear": ("Gear", "")}
            | COVERAGE,
            "coverage_by_gear.csv",
        )
    )
    worst = (
        tables["coverage_by_agency"]
        .filter(pl.col("caught_unsampled") > 0)
        .sort("caught_unsampled", descending=True)
    )
    agreement = {
        "reporting_agency": ("Agency", ""),
        "strata": ("Strata", ","),
        "share_agreeing": ("Agreeing", ".1%"),
        "both_blank": ("Of those, with no factor", ","),
    }
    factors = {
        "reporting_agency": ("Agency", ""),
        **PLACE,
        "catch_sample_id": ("Stratum", ""),
        "reported_factor": ("Reported", ".2f"),
        "recomputed_factor": ("Recomputed", ".2f"),
        "fish_at_stake": ("Tagged fish at stake", "+,.0f"),
    }
    sections = [
        Section("Coverage by gear", parts),
        Section(
            "The most unsampled catch",
            [
                Table(
                    worst,
                    PLACE | {"reporting_agency": ("Agency", "")} | COVERAGE,
                    "coverage_by_agency.csv",
                )
            ],
        ),
    ]
    if "factor_agreement" in tables:
        sections.append(
            Section(
                "Expansion factors",
                [
                    "Recomputed from catch, sample, lost heads and lost tags, over pooled "
                    "periods. They agree if within 1%, or if the counts allow no factor and none "
                    "is given.",
                    Table(tables["factor_agreement"], agreement),
                    Table(tables["factor_disagreements"], factors, "factor_disagreements.csv"),
                ],
            )
        )
    if "hidden_tags" in tables:
        columns = PLACE | {
            "caught_unsampled": ("Not sampled", ","),
            "caught_imputed": ("With neighbours", ","),
            "neighbours_sampled": ("Neighbours' sample", ","),
            "hidden_tags": ("Tagged fish, imputed", ",.0f"),
        }
        hidden = tables["hidden_tags"].sort("hidden_tags", descending=True, nulls_last=True)
        sections.append(
            Section("Tags hidden in unsampled catch", [Table(hidden, columns, "hidden_tags.csv")])
        )
    if "without_stratum" in tables:
        columns = {
            "reporting_agency": ("Agency", ""),
            "species": ("Species", ""),
            "catch_year": ("Year", "d"),
            "recoveries": ("Recoveries", ","),
            "without_stratum": ("With no stratum", ","),
        }
        sections.append(
            Section(
                "Recoveries that find no stratum",
                [Table(tables["without_stratum"], columns, "without_stratum.csv")],
            )
        )
    return sections


def _matrix(matrix: pl.DataFrame) -> Section:
    parts: list[str | Chart | Table] = [
        "After Morishima and Alexandersdottir (2004). To set another technology beside this "
        "one, copy data_matrix.csv, edit it, and pass it as --technologies."
    ]
    fields = {
        "data": ["status", "method", "stratification", "sample_size", "uncertainty", "cost"],
        "process": ["method", "who", "cost"],
    }
    technologies = matrix["technology"].unique(maintain_order=True).to_list()
    for part, names in fields.items():
        rows = matrix.filter(part=part)
        if len(technologies) == 1:
            parts.append(
                Table(
                    rows,
                    {
                        name: (name.replace("_", " ").capitalize(), "")
                        for name in ["element", *names]
                    },
                )
            )
            continue
        described = pl.concat_str(
            (pl.format(f"{name.replace('_', ' ').capitalize()}: {{}}.", name) for name in names),
            separator=" ",
            ignore_nulls=True,
        )
        keys = {
            technology: f"technology {number}" for number, technology in enumerate(technologies)
        }
        wide = rows.select("element", pl.col("technology").replace(keys), text=described).pivot(
            "technology", index="element", values="text"
        )
        parts.append(
            Table(
                wide,
                {"element": (part.capitalize(), "")}
                | {key: (name, "") for name, key in keys.items() if key in wide.columns},
            )
        )
    return Section("The data matrix", parts)


def page(study: Study) -> str:
    """The whole report."""
    sections = _coverage(study) if "coverage" in study.tables else []
    if "what_if" in study.tables:
        sections += [what_if_section(study), _matrix(study.tables["data_matrix"])]
    about = (
        "Files: " + (", ".join(file["file"] for file in study.given["inputs"][:40]) or "none") + "."
    )
    return document(
        "Audit of a sampling programme",
        about,
        answer(study),
        sections + findings_section(study.tables["findings"]),
    )
