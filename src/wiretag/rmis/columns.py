"""The columns that wiretag reads from each kind of RMIS record, in formats 4.1, 4.2 and 5.0."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["releases", "recoveries", "catch_sample", "locations"]
ValueType = Literal[
    "id",
    "tag",
    "code",
    "flag",
    "name",
    "agency",
    "location",
    "mark",
    "year",
    "count",
    "number",
    "measure",
    "date",
]


@dataclass(frozen=True)
class Layout:
    """One kind of record.

    `signature` holds columns that no other kind has. `needed_for` says what is lost without an
    optional column.
    """

    label: str
    columns: Mapping[str, ValueType]
    signature: Collection[str]
    required: Collection[str]
    needed_for: Mapping[str, str] = field(default_factory=dict)


MARK_PAIRS = ("cwt_1st", "cwt_2nd", "non_cwt_1st", "non_cwt_2nd")
SUMMARY_COUNTS = (
    "tagged_adclipped",
    "tagged_unclipped",
    "untagged_adclipped",
    "untagged_unclipped",
    "untagged_unknown",
)
HEAD_COUNTS = tuple(
    f"number_recovered_{status}"
    for status in (
        "decoded",
        "no_cwts",
        "lost_cwts",
        "unreadable",
        "unresolved",
        "not_processed",
        "pseudotags",
    )
)

RELEASES = Layout(
    label="releases",
    columns={
        "tag_code_or_release_id": "tag",
        "submission_date": "date",
        "species": "code",
        "brood_year": "year",
        "run": "code",
        "hatchery_location_code": "location",
        "stock_location_code": "location",
        "release_location_code": "location",
        "hatchery_location_name": "name",
        "stock_location_name": "name",
        "release_location_name": "name",
        "last_release_date_year": "year",
        "first_release_date": "date",
        "last_release_date": "date",
        "release_stage": "flag",
        "rearing_type": "flag",
        "release_strategy": "flag",
        "avg_weight": "measure",
        "avg_length": "measure",
        "study_type": "flag",
        "study_integrity": "flag",
        "related_group_type": "flag",
        "related_group_id": "tag",
        **{f"{pair}_mark": "mark" for pair in MARK_PAIRS},
        **{f"{pair}_mark_count": "count" for pair in MARK_PAIRS},
        **dict.fromkeys(SUMMARY_COUNTS, "count"),
    },
    signature={"tag_code_or_release_id"},
    required=("tag_code_or_release_id", "brood_year"),
    needed_for={
        "hatchery_location_code": "telling stocks apart",
        "stock_location_code": "telling stocks apart",
        "run": "telling stocks apart",
        "release_location_code": "terminal areas, and keeping off-site releases apart",
        "last_release_date": "the first ocean age of yearling releases",
        "related_group_type": "finding double index groups",
        "related_group_id": "finding double index groups",
        **{
            f"{pair}_mark{part}": "counting marked and unmarked tagged fish"
            for pair in MARK_PAIRS[:2]
            for part in ("", "_count")
        },
    },
)

RECOVERIES = Layout(
    label="recoveries",
    columns={
        "reporting_agency": "agency",
        "recovery_id": "id",
        "submission_date": "date",
        "species": "code",
        "run_year": "year",
        "recovery_date": "date",
        "fishery": "code",
        "adclip_selective_fishery": "flag",
        "recovery_location_code": "location",
        "recovery_location_name": "name",
        "detection_method": "flag",
        "tag_status": "code",
        "tag_code": "tag",
        "catch_sample_id": "id",
        "sample_type": "code",
        "number_cwt_estimated": "number",
        "length": "measure",
        "length_code": "code",
    },
    signature={"tag_code", "recovery_id", "recovery_location_code", "tag_status", "recovery_date"},
    required=("tag_code", "run_year", "fishery", "number_cwt_estimated"),
    needed_for={
        "reporting_agency": "counting overlapping downloads once, and the link to catch/sample",
        "recovery_id": "counting overlapping downloads once",
        "submission_date": "telling newer downloads from older, and noticing renumbered fish",
        "recovery_date": "monthly steps, and the order of fisheries in the forward method",
        "adclip_selective_fishery": "deaths in mark-selective fisheries",
        "recovery_location_code": "naming fisheries, and telling terminal from preterminal",
        "detection_method": "unmarked catch in fisheries that are sampled visually",
        "tag_status": "leaving out unresolved tags; every row with a tag code is taken as decoded",
        "catch_sample_id": "the error that a stratum's recoveries share, and filling estimates",
        "sample_type": "leaving out voluntary returns from sampled fisheries (type 5)",
    },
)

# Some downloads carry these beside each fish.
RELEASE_DETAILS: dict[str, ValueType] = {
    name: kind
    for name, kind in RELEASES.columns.items()
    if name not in (*RECOVERIES.columns, *RELEASES.signature)
} | {"recorded_mark": "mark"}
# Not RMIS's, in which a row is one fish.
NUMBER_OBSERVED = "number_observed"
TAGGED_COUNTS = ("cwt_1st_mark_count", "cwt_2nd_mark_count", *SUMMARY_COUNTS[:2])

CATCH_SAMPLE = Layout(
    label="catch/sample",
    columns={
        "reporting_agency": "agency",
        "catch_sample_id": "id",
        "submission_date": "date",
        "species": "code",
        "catch_year": "year",
        "period_type": "code",
        "period": "code",
        "first_period": "code",
        "last_period": "code",
        "pool_id": "tag",
        "fishery": "code",
        "adclip_selective_fishery": "flag",
        "estimation_level": "code",
        "catch_location_code": "location",
        "detection_method": "flag",
        "sample_type": "code",
        "sampled_maturity": "code",
        "sampled_run": "code",
        "sampled_length_range": "code",
        "sampled_sex": "flag",
        "sampled_mark": "mark",
        "number_caught": "count",
        "number_sampled": "count",
        "number_cwt_estimated": "number",
        **dict.fromkeys(HEAD_COUNTS, "count"),
        "mr_1st_sample_obs_adclips": "count",
        "awareness_factor": "number",
    },
    signature={"catch_year", "number_caught", "number_sampled", "catch_location_code"},
    required=(
        "reporting_agency",
        "catch_sample_id",
        "catch_year",
        "number_caught",
        "number_sampled",
    ),
    needed_for={
        "species": "finding unsampled catch",
        "fishery": "finding unsampled catch",
        "catch_location_code": "finding unsampled catch",
        "sample_type": "telling voluntary returns from unsampled catch",
        "period": "imputing unsampled catch from the nearest periods",
        **dict.fromkeys(("first_period", "last_period"), "pooled periods, which share a sample"),
        **dict.fromkeys(
            ("number_cwt_estimated", *HEAD_COUNTS), "auditing and filling expansion factors"
        ),
    },
)

LOCATIONS = Layout(
    label="locations",
    columns={
        "location_code": "location",
        "location_type": "code",
        "name": "name",
        "latitude": "measure",
        "longitude": "measure",
    },
    signature={"location_type"},
    required=("location_code", "location_type", "name"),
)

LAYOUTS: dict[Kind, Layout] = {
    "releases": RELEASES,
    "recoveries": RECOVERIES,
    "catch_sample": CATCH_SAMPLE,
    "locations": LOCATIONS,
}

# Codes that changed between downloads of different ages, which would break joins on agency.
LATER_AGENCY_CODES = {
    "CEDC": "CCF", "COLV": "CCT", "CRFC": "CRITFC", "CTWS": "CTWSRO", "DIPC": "DIPAC",
    "ELWA": "ELWHA", "FWS": "USFWS", "KRUK": "KARUK", "LUMM": "LUMMI", "MAKA": "MAKAH",
    "MTSG": "MSG", "MUCK": "MIT", "NEZP": "NPT", "NIFC": "NWIFC", "NSED": "NSEDC",
    "NSRA": "NSRAA", "PGAM": "PGST", "PWHA": "POWHA", "PWSA": "PWSAC", "SJ": "SJC",
    "SSC": "SRSC", "SSRA": "SSRAA", "WREG": "RFEG",
}  # fmt: skip
