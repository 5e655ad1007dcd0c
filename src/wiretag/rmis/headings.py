"""Which of a table's headings give which RMIS columns, and so what kind of record it holds.

A column comes from the heading that the user names, or else its own name, or else a heading that
another agency uses for it.
"""

import difflib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from wiretag.errors import WiretagError, describe_choices
from wiretag.formats.text import tidy_name
from wiretag.rmis.columns import (
    LAYOUTS,
    NUMBER_OBSERVED,
    TAGGED_COUNTS,
    Kind,
    Layout,
)

TAG_CODE = ("tag_code", "tag_code_or_release_id")
COLUMNS = (
    *dict.fromkeys(name for layout in LAYOUTS.values() for name in layout.columns),
    "recorded_mark",
    NUMBER_OBSERVED,
)
# Older formats of RMIS. Stacked downloads may hold a column under both names.
FORMER_NAMES = {"number_cwt_estimated": ["estimated_number", "number_estimated"]}

# DFO's MRP Extractor, whose (RL) columns are of the release and (RC) columns of the recovery.
MRP_EXTRACTOR = {
    "tag_code": "rc_tagcode rl_tagcode",
    "tag_code_or_release_id": "rl_tagcode",
    "species": "rl_species_psc_code rc_species_psc_code rl_species_name rc_species_name",
    "run": "rl_run_code",
    "brood_year": "rl_brood_year",
    "first_release_date": "rl_release_date_from",
    "last_release_date": "rl_release_date_to",
    "last_release_date_year": "rl_release_year",
    "hatchery_location_code": "rl_hatchery_psc_location",
    "hatchery_location_name": "rl_hatchery_site_name",
    "release_location_code": "rl_release_psc_location_code",
    "release_location_name": "rl_release_site_name",
    "stock_location_code": "rl_stock_psc_location_code",
    "stock_location_name": "rl_stock_site_name",
    "related_group_id": "rl_related_group_id",
    "related_group_type": "rl_related_group_type_code",
    "release_stage": "rl_stage_psc_code",
    "release_strategy": "rl_strategy_code",
    "rearing_type": "rl_rearing_code",
    "study_type": "rl_study_psc_code",
    "study_integrity": "rl_integrity_code",
    "avg_weight": "rl_size_weight_grams",
    "avg_length": "rl_size_length_mm",
    **{f"cwt_{nth}_mark": f"rl_mark_code_cwt_{nth}_v4" for nth in ("1st", "2nd")},
    **{f"non_cwt_{nth}_mark": f"rl_mark_code_no_cwt_{nth}_v4" for nth in ("1st", "2nd")},
    **{f"cwt_{nth}_mark_count": f"rl_num_withcwt_{nth}_mark_v4" for nth in ("1st", "2nd")},
    **{f"non_cwt_{nth}_mark_count": f"rl_num_nocwt_{nth}_mark_v4" for nth in ("1st", "2nd")},
    "tagged_adclipped": "rl_num_withcwt_adclip",
    "tagged_unclipped": "rl_num_withcwt_noadclip",
    "untagged_adclipped": "rl_num_nocwt_adclip",
    "untagged_unclipped": "rl_num_nocwt_noadclip",
    "untagged_unknown": "rl_num_nocwt_unknad",
    "reporting_agency": "rc_reporting_agency_code",
    "recovery_id": "rc_psc_record_id",
    "run_year": "rc_run_year",
    "recovery_date": "rc_recovery_date",
    "fishery": "rc_fishery_psc_code",
    "adclip_selective_fishery": "rc_fishery_adclip_selective",
    "recovery_location_code": "rc_recovery_psc_location",
    "recovery_location_name": "rc_recovery_site_name",
    "detection_method": "rc_tag_detection_code",
    "tag_status": "rc_tag_status_code",
    "catch_sample_id": "rc_catch_sample_id",
    "sample_type": "rc_sample_type_code",
    "recorded_mark": "rc_mark_code",
    "length": "rc_size_length_mm",
    "length_code": "rc_size_length_type_code",
    "number_cwt_estimated": "rc_estimated_number",
    NUMBER_OBSERVED: "rc_observed_number",
}
# The Chinook Technical Committee's database. Most of its headings are RMIS's run together.
COMMITTEE_DATABASE = {
    "tag_code_or_release_id": "tagcode",
    **{f"cwt_{nth}_mark": f"cwtmark{nth[0]}" for nth in ("1st", "2nd")},
    **{f"non_cwt_{nth}_mark": f"noncwtmark{nth[0]}" for nth in ("1st", "2nd")},
    **{f"cwt_{nth}_mark_count": f"cwtmark{nth[0]}count" for nth in ("1st", "2nd")},
    **{f"non_cwt_{nth}_mark_count": f"noncwtmark{nth[0]}count" for nth in ("1st", "2nd")},
    "number_cwt_estimated": "estimatednumber",
    NUMBER_OBSERVED: "observedtotal",
}
# WDFW's workbooks, and the plain words that people type.
WORKBOOKS = {
    "tag_code_or_release_id": "tag_code",
    "hatchery_location_name": "hatchery",
    "stock_location_name": "stock",
    "release_location_name": "release_site",
    "last_release_date": "release_date",
    "last_release_date_year": "release_year",
    "cwt_1st_mark": "mark",
    "cwt_1st_mark_count": "cwt_released tagged_released",
    NUMBER_OBSERVED: "raw_number observed_number",
}
OTHER_HEADINGS = {
    column: [
        *(
            heading
            for agency in (MRP_EXTRACTOR, COMMITTEE_DATABASE, WORKBOOKS)
            for heading in agency.get(column, "").split()
        ),
        column.replace("_", ""),
    ]
    for column in COLUMNS
}
OF_RESULTS = {"counted_as", "sar_flag"}  # wiretag's own lists of recoveries and of tag codes
FEWEST_MATCHING_COLUMNS = 3
LEAST_LIKENESS = 0.65
MOST_HEADINGS_SHOWN = 8
HOW_TO_NAME = (
    "If the columns are there under other headings, name those under [columns] in the settings, "
    'as in tag_code = "My heading".'
)


@dataclass(frozen=True)
class Headings:
    """`own` holds the headings that the user gave for RMIS columns."""

    own: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Mapping[str, str | Sequence[str]]) -> Self:
        """From the setting `columns`, in which a column may go by any name that is known for it."""
        own: dict[str, list[str]] = {}
        for key, value in given.items():
            headings = [tidy_name(each) for each in ([value] if isinstance(value, str) else value)]
            if not (columns := _columns_called(tidy_name(key))):
                backwards = len(headings) == 1 and _columns_called(headings[0])
                hint = f'Write {headings[0]} = "{key}".' if backwards else None
                raise WiretagError(
                    f"columns.{key}: is not a column that wiretag reads. "
                    + (hint or describe_choices(key, COLUMNS))
                )
            for column in columns:
                own[column] = [*own.get(column, []), *headings]
        return cls(own)

    @cached_property
    def known(self) -> set[str]:
        """Every heading that could be read."""
        lists = (*self.own.values(), *FORMER_NAMES.values(), *OTHER_HEADINGS.values())
        return {*COLUMNS, *(heading for headings in lists for heading in headings)}

    def sources(self, header: Collection[str], columns: Iterable[str]) -> dict[str, list[str]]:
        """The headings that give each of the columns that a table has. The first filled counts."""
        given = set(header)
        free = given.difference(*self.own.values())
        found = {
            column: [each for each in self.own.get(column, ()) if each in given]
            or [each for each in rmis_names(column) if each in free]
            or [each for each in dict.fromkeys(OTHER_HEADINGS[column]) if each in free]
            for column in columns
        }
        return {column: headings for column, headings in found.items() if headings}

    def recognise(self, header: Collection[str]) -> Kind | None:
        """The kind of record that a header describes, if any.

        Other headings are too common to go by unless all that is needed is there. RMIS's own show
        what a table was meant to be even then, so that what it lacks is an error.
        """
        if OF_RESULTS & set(header):
            return None
        whole = [kind for kind in LAYOUTS if not self._lacking(header, kind)]
        if "recoveries" in whole:
            return "recoveries"  # even when release or stratum columns have been joined on
        meant = _by_rmis_names(header)
        of_fish = meant == "recoveries" and self.sources(header, ["run_year"])
        return meant if meant in whole or of_fish else next(iter(whole), meant)

    def _lacking(self, header: Collection[str], kind: Kind) -> list[str]:
        layout = LAYOUTS[kind]
        present = self.sources(header, layout.columns)
        lacking = [column for column in layout.required if column not in present]
        # Any list of tag codes may give their broods. Releases also count their fish.
        if kind == "releases" and not {*layout.signature} & {*header}:
            lacking += [] if present.keys() & TAGGED_COUNTS else TAGGED_COUNTS[:1]
        return lacking

    def shortfall(self, header: Collection[str], kind: Kind | None = None) -> str:
        """What a table lacks to be of a `kind`, or of the kind that it is nearest."""
        headings = [each for each in header if not each.startswith("_")]
        if not headings:
            return "is empty, or is not a kind of table that wiretag opens"
        verb = "holds" if kind else "is nearest to"
        kind = kind or max(LAYOUTS, key=lambda each: self._likeness(headings, LAYOUTS[each]))
        unused = set(headings).difference(*self.sources(headings, LAYOUTS[kind].columns).values())
        lacking = [
            _as_users_write(column) + (f" (nearest: {near})" if near else "")
            for column in self._lacking(headings, kind)
            for near in [_nearest(column, unused)[1]]
        ]
        if not lacking:
            return "is one of wiretag's own results"
        shown = ", ".join(headings[:MOST_HEADINGS_SHOWN])
        return (
            f"{verb} {LAYOUTS[kind].label} but lacks the column {', '.join(lacking)}. "
            f"It has {shown}{' and more' * (len(headings) > MOST_HEADINGS_SHOWN)}"
        )

    def _likeness(self, headings: Collection[str], layout: Layout) -> float:
        present = self.sources(headings, layout.required)
        each = [1 if c in present else _nearest(c, headings)[0] for c in layout.required]
        return sum(each) / (len(each) + 1)  # so that a kind which needs little is not always best


def rmis_names(column: str) -> list[str]:
    """A column's names in every format of RMIS."""
    return [column, *FORMER_NAMES.get(column, [])]


def _as_users_write(column: str) -> str:
    return " or ".join(rmis_names(column)[:2])


def _columns_called(name: str) -> list[str]:
    if name in TAG_CODE:
        return list(TAG_CODE)
    own = [column for column in COLUMNS if name in rmis_names(column)]
    return own or [column for column in COLUMNS if name in OTHER_HEADINGS[column]]


def _nearest(column: str, headings: Iterable[str]) -> tuple[float, str | None]:
    """How like a column's names the likest heading is, from 0 to 1, and that heading."""

    def likeness(name: str, heading: str) -> float:
        name, heading = name.replace("_", ""), heading.replace("_", "")
        ratio = difflib.SequenceMatcher(None, name, heading).ratio()
        return max(ratio, 0.9 * (name in heading))

    names = [*rmis_names(column), *OTHER_HEADINGS[column]]
    best = max(((likeness(n, h), h) for n in names for h in headings), default=(0.0, ""))
    return best if best[0] > LEAST_LIKENESS else (0.0, None)


def _by_rmis_names(header: Collection[str]) -> Kind | None:
    present = {column for column in COLUMNS if {*rmis_names(column)} & {*header}}
    matches = {
        kind: len(present & set(layout.columns))
        for kind, layout in LAYOUTS.items()
        if present & set(layout.signature)
    }
    if "recoveries" in matches and {"run_year", "fishery"} <= present:
        return "recoveries"
    if {"cwt_1st_mark", "cwt_1st_mark_count"} & present:
        matches["releases"] = len(present & set(LAYOUTS["releases"].columns))
    best = max(matches, key=matches.__getitem__, default=None)
    return best if best and matches[best] >= FEWEST_MATCHING_COLUMNS else None
