"""The Chinook Technical Committee's way of analysing. The user's own settings override it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import polars as pl

from wiretag.assumptions import Assumptions, Convention, Tables
from wiretag.conventions.ctc import tables as rate_tables
from wiretag.conventions.ctc.fisheries import (
    CANADIAN_STRAYS,
    ESCAPED,
    CommitteeFisheries,
    fisheries,
    names_by_number,
)
from wiretag.conventions.ctc.hrj import HRJ, file_name, hrj_files, hrj_text, is_hrj, read_hrj_files
from wiretag.conventions.ctc.indicators import (
    Indicators,
    definitions,
    read_code_lists,
    report_additions,
)
from wiretag.conventions.ctc.rates import rules_for_catch, source_of
from wiretag.conventions.ctc.records import supplied_records
from wiretag.conventions.ctc.reference import reference_tables, report_other_codes
from wiretag.conventions.ctc.treaty import hrj_table, index_sums, index_table, isbm_table
from wiretag.errors import WiretagError
from wiretag.estimates.calendar_years import year_table
from wiretag.findings import Findings
from wiretag.fisheries.terminal import DEFAULT_AREAS, TERMINAL_AREAS
from wiretag.formats.publishing import Writer, write_text
from wiretag.formats.sources import HRJ_FOLDER, is_copy_of
from wiretag.measures.basis import Basis
from wiretag.rmis.reading import Records
from wiretag.settings.auxiliary import AUXILIARY, Auxiliary, read_auxiliary
from wiretag.settings.layers import Defaults, Layer, Source
from wiretag.settings.model import Settings, Stock
from wiretag.settings.presets import LIFE_HISTORIES
from wiretag.settings.rulebook import Sourced
from wiretag.settings.rules import FisheryRule, PrespawnRule

SOURCE = Source(Layer.CONVENTION, "Chinook Technical Committee's analysis (2024)")
OF_THE_FILES = Source(Layer.CONVENTION, "the committee's file")
CONVENTIONS: dict[str, dict[str, object]] = {
    "cohort": {
        "birth_month": 1,
        "reference_broods": 6,
        "guard_shakers": False,
        "strays_mature": False,
        "fold_ages": True,
    },
    "selective": {"single_index": "all"},
}
# The committee's own figures need no screening for what RMIS lacks.
AS_GIVEN = {
    "detect_missing_escapement": False,
    "detect_unreported_catch": False,
    "least_escapement_share": 0.0,
}
WINTER_TROLL_MONTH = 10
NORTHERN_REGIONS = (
    "Southeast Alaska",
    "Northern BC",
    "Central BC",
    "West Coast Vancouver Island",
    "Southern BC inside",
)
OLDEST_FOLDED = 3  # ages past an HRJ file's oldest, whose fish it counts with that age's
Given = Path | pl.DataFrame


def _split_hrj(sources: Sequence[Given]) -> tuple[list[Path], list[Given]]:
    """The HRJ files among some sources, and the sources that hold anything else."""
    files = [file for source in sources for file in hrj_files(source)]
    return files, [source for source in sources if not is_hrj(source) and not _only_hrj(source)]


def _only_hrj(source: Given) -> bool:
    return isinstance(source, Path) and source.is_dir() and all(map(is_hrj, source.iterdir()))


def refuse_hrj(escapement: Sequence[Given]) -> None:
    """For an analysis that does not follow the committee: its escapement is no HRJ file."""
    if files := _split_hrj(escapement)[0]:
        raise WiretagError(f"{files[0].name}: an HRJ file is of an indicator stock. Add --ctc.")


def refuse_or_skip(records: Records, findings: Findings) -> None:
    """For the same: the committee's files cannot be its records, and are not read beside them."""
    if records.committee and records.recoveries.is_empty():
        raise WiretagError(
            f"{records.committee[0].name}: is taken for one of the Chinook Technical Committee's "
            "files. To analyse it, add --ctc."
        )
    _report_beside(records.committee, "file_skipped", "Not read.", findings)


def _report_beside(files: Sequence[Path], code: str, action: str, findings: Findings) -> None:
    message = "The inputs hold RDS files or the committee's own, beside RMIS recoveries."
    findings.add(code, "warning", len(files), message, action, sample=(f.name for f in files))


@dataclass(frozen=True)
class Committee(Convention):
    """The indicators, the fisheries, and the committee's `tables` if the user has them.

    `escapement_files` and `reference` are `HRJ`. `reference_codes` are the latter's tag codes.
    `supplied` are the stocks whose records were made from the committee's own files.
    """

    indicators: Indicators
    tables: rate_tables.Tables | None
    escapement_files: pl.DataFrame
    reference: pl.DataFrame
    reference_codes: dict[str, str]
    supplied: tuple[Stock, ...] | None = None

    @classmethod
    def load(cls, settings: Settings, findings: Findings) -> Self:
        """Read the files that the settings name, and the HRJ files given as `escapement`."""
        given = settings.ctc
        reference, lists = _split_hrj(given.reference)
        if given.reference and not reference:
            raise WiretagError("ctc.reference: holds no HRJ file. Give one, or a folder of them.")
        codes = read_code_lists([each for each in lists if not hrj_files(each)], findings)
        return cls(
            CommitteeFisheries.load(settings, findings),
            Indicators.of(given.indicators, read_code_lists(given.tag_codes, findings)),
            None if given.tables is None else rate_tables.read_tables(given.tables, findings),
            read_hrj_files(_split_hrj(settings.escapement)[0], findings),
            read_hrj_files(reference, Findings()),
            codes,
        )

    def defaults(self) -> list[Defaults]:
        """The committee's settings, and its tables' natural mortality if that is not the usual."""
        layers: list[Defaults] = [(SOURCE, CONVENTIONS)]
        if self.supplied is not None:
            layers.append((SOURCE, {"cohort": AS_GIVEN}))
        if self.tables and (rates := self.tables.get("natural_mortality")).height:
            schedule = rates.select(pl.col("^age.$").round(6)).row(0)
            if schedule != LIFE_HISTORIES["chinook"].natural_mortality:
                values = {"cohort": {"natural_mortality": {"chinook": schedule}}}
                layers.append((source_of(self.tables), values))
        return layers

    def stocks(self) -> list[tuple[Source, Stock]]:
        """The years that the committee's own files cover."""
        return [(OF_THE_FILES, entry) for entry in self.supplied or ()]

    def rules(self) -> list[Sourced]:
        """Nets at sea turn terminal with age, and northern winter troll counts in the next year."""
        nets = fisheries().filter(pl.col("terminal_from") > 1)
        rules = [
            {"fishery": names, "ocean_ages": f"{age}-10", "terminal": True}
            for age, names in nets.group_by("terminal_from", maintain_order=True)
            .agg("fishery")
            .rows()
        ]
        winter = {
            "gear": "troll",
            "region": NORTHERN_REGIONS,
            "next_year_month": WINTER_TROLL_MONTH,
        }
        return [(SOURCE, FisheryRule.parse(rule)) for rule in (*rules, winter)]

    def auxiliary(self, settings: Settings, findings: Findings) -> Auxiliary:
        """HRJ files may give the escapement too."""
        own = read_auxiliary(_split_hrj(settings.escapement)[1], findings)
        if self.escapement_files.is_empty():
            return own
        theirs = _as_figures(self.escapement_files, settings.ctc.hrj_sampling_rate)
        return replace(own, figures=own.figures.vstack(theirs))

    def terminal_areas(self, settings: Settings, findings: Findings) -> pl.DataFrame:
        """The committee's fisheries say what is terminal, unless the user lists areas."""
        if settings.terminal_areas is None or is_copy_of(settings.terminal_areas, DEFAULT_AREAS):
            return TERMINAL_AREAS.empty()
        return super().terminal_areas(settings, findings)

    def with_records(
        self, records: Records, assumptions: Assumptions, findings: Findings
    ) -> tuple[Records, Assumptions]:
        """Alone, its files are the records. Beside RMIS's, HRJ files are a reference."""
        files, settings = records.committee, assumptions.settings
        if files and records.recoveries.is_empty():
            made = supplied_records(records, files, settings.ctc, self.tables, findings)
            indicators = replace(self.indicators, listed=made.listed, first_ages=made.first_ages)
            told = replace(self, indicators=indicators, supplied=tuple(made.stocks))
            return made.records, assumptions.under(told)
        new = [file for file in files if not assumptions.already_has(file)]
        used = [file for file in new if is_hrj(file)]
        action = "Taken as a reference, as with --reference."
        _report_beside(used, "hrj_as_reference", action, findings)
        _report_beside([f for f in new if f not in used], "file_skipped", "Not read.", findings)
        if used:
            settings = settings.override("ctc", reference=(*settings.ctc.reference, *used))
            assumptions = assumptions.reloaded(settings, findings)
        return records, assumptions

    def assign_stocks(self, releases: pl.DataFrame, findings: Findings) -> pl.DataFrame:
        """Only the indicator stocks are analysed."""
        return self.indicators.assign(releases, findings)

    def rules_for_catch(self, sums: pl.DataFrame, findings: Findings) -> list[Sourced]:
        """The rates of the committee's tables."""
        return rules_for_catch(self.tables, sums, findings) if self.tables else []

    def estimate(self, basis: Basis) -> Tables:
        """The ISBM rates, the HRJ figures, and these stocks' sums towards the fishery indices."""
        return {
            "isbm": isbm_table(basis, year_table(basis)),
            HRJ.name: hrj_table(basis.solution),
            "index_sums": index_sums(basis.solution, basis.settings.ctc.index_base_years),
        }

    def finish(
        self,
        tables: Tables,
        assumptions: Assumptions,
        rerun: Callable[[Assumptions], Tables],
        findings: Findings,
    ) -> Tables:
        """The fishery indices, and the comparison with the reference if there is one."""
        hrj, groups = tables[HRJ.name], tables["groups"]
        indices = {"fishery_indices": index_table(tables["index_sums"], assumptions.settings)}
        report_additions(_from_rmis_alone(groups, assumptions), findings)
        report_other_codes(hrj, self.escapement_files, findings)
        if self.reference.is_empty():
            return indices
        with_their_codes, listed = hrj, self.reference_codes or self.indicators.listed
        if self.reference_codes:
            theirs = replace(self, indicators=replace(self.indicators, listed=listed))
            with_their_codes = rerun(replace(assumptions, convention=theirs))[HRJ.name]
        with_their_codes = with_their_codes.filter(pl.col("stock").is_in(set(listed.values())))
        return indices | reference_tables(hrj, self.reference, with_their_codes, groups, findings)

    def files(self, tables: Mapping[str, pl.DataFrame], settings: Settings) -> dict[str, Writer]:
        """An HRJ file for each stock."""
        rows, method = tables.get(HRJ.name, HRJ.empty()), settings.cohort.sublegal_method
        return {
            f"{HRJ_FOLDER}/{file_name(stock, method)}": partial(_write_hrj, own)
            for (stock,), own in rows.drop_nulls("number")
            .partition_by("stock", as_dict=True)
            .items()
        }

    def words(self) -> dict[str, dict[str, str]]:
        """The committee's acronyms in full."""
        return {
            "indicators": {name: row["name"] for name, row in definitions().items()},
            "fishery_words": dict(fisheries()["fishery", "in_words"].rows()),
            "additions": {name: row["committee_adds"] for name, row in definitions().items()},
        }


def _write_hrj(rows: pl.DataFrame, path: Path) -> None:
    write_text(hrj_text(rows), path)


def _from_rmis_alone(groups: pl.DataFrame, assumptions: Assumptions) -> set[str]:
    """The stocks that were given neither escapement nor dam loss."""
    given = {
        *assumptions.auxiliary["stock"],
        *groups.filter(pl.col("given_escapement") > 0)["stock"],
    }
    for _, rule in assumptions.rules.rules:
        given.update(rule.stock if isinstance(rule, PrespawnRule) else ())
    return set(groups.filter(pl.col("run_years").is_null())["stock"]) - given


def _as_figures(files: pl.DataFrame, sampling_rate: float) -> pl.DataFrame:
    """The escapement and strays of HRJ files, as `AUXILIARY` figures."""
    hrj = files.filter(pl.col("number") >= CANADIAN_STRAYS)
    age, year = pl.col("age"), pl.col("brood_year") + pl.col("age")
    hrj = hrj.with_columns(last_year=year.max().over("stock"))
    oldest = hrj.filter(age == age.max().over("stock"))
    older = [oldest.with_columns(age + n, landed=0.0) for n in range(1, OLDEST_FOLDED + 1)]
    strays = pl.when(pl.col("number") != ESCAPED).then("number")
    return AUXILIARY.complete(
        pl.concat([hrj, *older])
        .filter(year <= pl.col("last_year"))
        .with_columns(
            mark=pl.lit("marked"),
            fishery=strays.replace_strict(names_by_number(), default=None, return_dtype=pl.String),
            fish="landed",
            sampling_rate=sampling_rate,
        )
    )
