"""The report of `audit`."""

import polars as pl

from wiretag.report.charts import Chart, Spec, axis
from wiretag.report.pages import Content, Document, findings_section, line_chart, percent, series
from wiretag.report.parts import Section, Table

MOST_FILES_NAMED = 40
MOST_FISHERIES_NAMED = 3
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
TITLE = "What if sampling were flawed?"
MOST_CASES_CHARTED = 16
COLUMNS = {
    "what_if": ("What if", ""),
    "ser": ("Rate as estimated", ".1%"),
    "ser_corrected": ("Corrected", ".1%"),
    "mse": ("MSE", ".5f"),
    "pse": ("PSE (%)", ".0f"),
    "pmse": ("PMSE (%)", ".0f"),
    "meets_need": ("Precise enough", ""),
}


def _main_stock(study: Content) -> pl.DataFrame:
    """The fisheries of the stock with the most tags."""
    table = study.tables.get("stock_coverage", pl.DataFrame())
    return table.filter(stock=table["stock"][0]) if table.height else table


def _species(study: Content) -> list[str | None]:
    """Those of the strata, with the stock's own first."""
    if "coverage" not in study.tables:
        return []
    own = _main_stock(study).get_column("species", default=pl.Series()).to_list()
    found = study.tables["coverage"]["species"].unique().sort(nulls_last=True)
    return sorted(found, key=lambda species: species not in own)


def _named(species: str | None) -> str:
    return "Chinook" if species == "chinook" else species or "fish of no stated species"


def _thinly_sampled(stock: pl.DataFrame, guideline: float) -> str:
    name, years = stock.select("stock", "years").row(0)
    thin = stock.filter(~pl.col("meets_guideline")).with_columns(
        rate=pl.min_horizontal("sample_rate", "tag_sample_rate")
    )
    if thin.is_empty():
        return f"Every fishery that caught {name} in {years} met the {guideline:.0%} guideline."
    worst = "; ".join(
        f"{row['fishery']} ({percent(row['catch_share'])} of its catch, "
        f"{percent(row['rate'])} sampled)"
        for row in thin.head(MOST_FISHERIES_NAMED).to_dicts()
    )
    return (
        f"In {years}, {thin['catch_share'].sum():.0%} of the catch of {name} was in fisheries "
        f"sampled below the {guideline:.0%} guideline. The most tags were lost in: {worst}."
    )


def _stock_section(stock: pl.DataFrame) -> Section:
    columns = {
        "fishery": ("Fishery", ""),
        "catch_share": ("Share of its catch", ".1%"),
        "recoveries": ("Tags", ","),
        "tag_sample_rate": ("Tags per fish caught", ".0%"),
        "sample_rate": ("Sample rate of strata", ".0%"),
        "share_unsampled": ("Catch not sampled", ".0%"),
        "meets_guideline": ("Meets guideline", ""),
        "tags_lost": ("Tags lost", ",.0f"),
    }
    about = (
        "Tags lost are those that sampling at the guideline would have added. A fishery that "
        "nobody sampled gave no tags, and so is not listed, even if it caught this stock."
    )
    table = Table(stock, columns, "stock_coverage.csv")
    return Section(f"The fisheries that catch {stock['stock'][0]}", [about, table])


def answer(study: Content) -> list[str]:
    """Coverage, the factors, and what the analysis lacks."""
    tables, sentences = study.tables, []
    guideline = study.given["settings"]["audit"]["guideline"]
    if (stock := _main_stock(study)).height:
        sentences.append(_thinly_sampled(stock, guideline))
    for species in _species(study):
        of_it = pl.col("species").eq_missing(species)
        judged = tables["coverage"].filter(of_it)["meets_guideline"].drop_nulls()
        catch = "".join(
            f"Of {row['caught']:,} {_named(species)} caught in fisheries, "
            f"{row['caught_unsampled']:,} ({row['share']:.0%}) were in strata that nobody sampled. "
            for row in study.figures["overall"].filter(of_it).to_dicts()
        )
        sentences.append(
            f"{catch}{judged.sum():,} of {len(judged):,} fishery-years of {_named(species)}, "
            f"escapement included, met the {guideline:.0%} guideline."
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
    for species in _species(study) if "hidden_tags" in tables else ():
        hidden = tables["hidden_tags"].filter(pl.col("species").eq_missing(species))
        sentences.append(
            f"Neighbouring strata suggest {hidden['hidden_tags'].sum():,.0f} tagged fish in "
            f"{hidden['caught_imputed'].sum():,} of the {hidden['caught_unsampled'].sum():,} "
            f"unsampled {_named(species)}, escapement included. Catch with no sampled neighbour is "
            "left out."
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


def _most_unsampled(coverage: pl.DataFrame, stock: pl.DataFrame) -> Section:
    key = ["species", "fishery"]
    theirs = (
        pl.struct(key).is_in(stock.select(pl.struct(key)).to_series().implode())
        if stock.height
        else pl.lit(False)
    )
    rows = coverage.filter(pl.col("caught_unsampled") > 0).with_columns(theirs=theirs)
    rows = rows.sort("theirs", "caught_unsampled", descending=True)
    table = Table(rows, PLACE | AGENCY | COVERAGE, "coverage_by_agency.csv")
    about = ["The fisheries that catch this stock come first."] * bool(stock.height)
    return Section("The most unsampled catch", [*about, table])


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


def page(study: Content) -> Document:
    """The whole report."""
    tables, stock = study.tables, _main_stock(study)
    sections = [_stock_section(stock)] if stock.height else []
    if "coverage" in tables:
        guideline = study.given["settings"]["audit"]["guideline"]
        sections.append(_by_gear(tables["coverage_by_gear"], guideline))
        sections.append(_most_unsampled(tables["coverage_by_agency"], stock))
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
    return Document("Audit of a sampling programme", f"Files: {files}.", answer(study), sections)


def _panels(cases: list[str], spec: Spec) -> Spec:
    header = {"labelLimit": 240, "labelFontSize": 11}
    return {
        "facet": {"field": "what_if", "title": None, "sort": cases, "header": header},
        "columns": 3,
        "spec": {"width": 240, "height": 140, **spec},
    }


def _precision_chart(one_group: pl.DataFrame, cases: list[str]) -> Chart:
    rows = one_group.filter(pl.col("ser") > 0).select(
        "what_if", "fishery", "ser", "pmse", "pse", "pmse_needed"
    )
    x = axis("ser", "Simple rate, as estimated", scale={"type": "log"}) | {
        "axis": {"values": [0.001, 0.01, 0.1, 1], "format": ".1~%"}
    }
    y = axis("pmse", "PMSE (%)", scale={"domain": [0, 120], "clamp": True})
    needed = {
        "mark": {"type": "line", "color": "black", "strokeDash": [4, 3], "strokeWidth": 1},
        "encoding": {"x": x, "y": y | {"field": "pmse_needed"}},
    }
    fisheries = {
        "mark": {"type": "circle", "size": 36, "opacity": 0.8},
        "encoding": {"x": x, "y": y, "tooltip": [{"field": "fishery"}]},
    }
    return Chart(rows, _panels(cases, {"layer": [needed, fisheries]}))


def _bias_chart(totals: pl.DataFrame, cases: list[str]) -> Chart:
    rows = totals.filter(pl.col("bias").abs() > 1e-12).select(
        "what_if", "brood_year", "ser", "ser_corrected"
    )
    x = axis("ser_corrected", "True brood rate", ".0%")
    unbiased = {
        "mark": {"type": "line", "color": "black", "strokeWidth": 1},
        "encoding": {"y": axis("ser_corrected", "As estimated", ".0%")},
    }
    broods = {
        "mark": {"type": "circle", "size": 30},
        "encoding": {"y": axis("ser", "As estimated", ".0%"), "tooltip": [{"field": "brood_year"}]},
    }
    return Chart(rows, _panels(cases, {"encoding": {"x": x}, "layer": [unbiased, broods]}))


def what_if_section(study: Content) -> Section:
    """Each flaw's effect on the latest brood, fishery by fishery, and on every brood's total."""
    table, settings = study.tables["what_if"], study.given["settings"]
    if table.is_empty():
        return Section(TITLE, ["No brood is both complete and sound, so there is none to try."])
    latest = table.sort(pl.col("mark") == "marked", "brood_year").row(-1, named=True)
    cases = table["what_if"].unique(maintain_order=True).head(MOST_CASES_CHARTED).to_list()
    shown = table.filter(pl.col("what_if").is_in(cases), mark=latest["mark"])
    about = f"All fisheries together, for {latest['group']}."
    if not settings["what_if"]:
        about += " These cases are examples, not measurements; give your own under [[what_if]]."
    need = (
        "your curve of needed precision"
        if settings["audit"]["needed_precision"]
        else "the precision of a cohort of 1,000 sampled at the guideline, "
        "standing in for your own needs"
    )
    return Section(
        TITLE,
        [
            about,
            Table(table.filter(group=latest["group"], fishery="all"), COLUMNS, "what_if.csv"),
            "Each point below is one fishery or their total, "
            "after Figures 3-8, 3-12, 3-13 and 4-2 of the technical review. "
            f"The dashed line is {need}. PMSE above 120% is drawn at the top.",
            _precision_chart(shown.filter(group=latest["group"]), cases),
            "Each point below is one brood's total rate, after Figure 3-14. "
            "On the line it would be unbiased.",
            _bias_chart(shown.filter(fishery="all"), cases),
        ],
    )
