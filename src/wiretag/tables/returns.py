"""The tables of `analyze` that need no cohort model: returns, and where and when fish died."""

from wiretag.schema import COUNT, NUMBER, TEXT, YEARS, Column, Table, with_error, with_interval
from wiretag.tables.analysis import (
    AGE,
    AGE_OR_ALL,
    CATCH_YEAR,
    COUNTED_RECOVERIES,
    EXPLOITATION,
    GROUPS,
    MARK,
    SARS,
    SPECIES,
    STOCK,
)

GROUP = GROUPS.pick("group", "stock", "brood_year", "mark")
TAGS = EXPLOITATION.pick("recoveries", "unexpanded_tags")
FISHERY = Column("fishery", TEXT, "The fishery")
RELEASE_DETAILS = [
    Column("hatchery", TEXT, "Where the fish were reared"),
    Column("release_site", TEXT, "Where they were released"),
    Column("parent_stock", TEXT, "Where their parents came from"),
    Column("run", TEXT, "Such as `spring` or `fall`"),
    Column("first_release_date", YEARS, "As YYYYMMDD, with 00 for what is unknown"),
    Column("last_release_date", YEARS, "Likewise"),
    Column("release_month", YEARS, "The month in which the release ended"),
    Column("release_age", YEARS, "The year of release less the brood year"),
    Column("avg_weight", NUMBER, "Grams per fish at release"),
    Column("avg_length", NUMBER, "Fork length at release, in millimetres"),
    *(
        Column(name, TEXT, "RMIS's code")
        for name in ("release_stage", "rearing_type", "release_strategy", "study_type")
    ),
    Column("study_integrity", TEXT, "RMIS's code; `W` warns of a serious problem"),
]

TAG_CODE_RETURNS = Table(
    "tag_codes",
    "Each tag code's release and its smolt-to-adult return, in tagged fish with jacks included.",
    Column("tag_code", TEXT, "The tag code"),
    [*GROUP, SPECIES],
    GROUPS.pick("tagged_released", "total_released"),
    TAGS,
    GROUPS.pick("landed", "escapement"),
    Column("too_young", NUMBER, "Fish recovered before the jacks' age, which are in no SAR"),
    SARS,
    RELEASE_DETAILS,
    key=["tag_code"],
)

CATCH_BY_MONTH = Table(
    "catch_by_month",
    "Landed catch and simple rates by group, age, fishery and month. It has no totals.",
    [*GROUP, AGE, FISHERY, CATCH_YEAR],
    Column("month", YEARS, "The calendar month; empty for catch with no date"),
    TAGS,
    EXPLOITATION.pick("landed"),
    EXPLOITATION.pick("ser"),
    with_error("imputed", "Imputed fish, in the months of the tags that they are imputed from"),
    key=["group", "age", "fishery", "catch_year", "month"],
)

CATCH_BY_AREA = Table(
    "catch_by_area",
    "A stock's landed catch by year, country, state or province, and gear.",
    [STOCK, MARK],
    Column("catch_year", TEXT, "The run year of the catch, or `all`"),
    Column("country", TEXT, "`US`, `Canada`, `High seas`, `unknown` or `all`"),
    Column("state", TEXT, "The state or province that its location code begins with, or `all`"),
    Column("gear", TEXT, "`troll`, `net`, `sport`, `trawl`, `other` or `all`"),
    TAGS,
    EXPLOITATION.pick("landed"),
    with_interval("catch_share", "Its share of the stock's landed catch in that year"),
    key=["stock", "mark", "catch_year", "country", "state", "gear"],
)

SITES = Table(
    "sites",
    "Each group's catch and escapement by recovery site.",
    [*GROUP, FISHERY],
    COUNTED_RECOVERIES.pick("kind", "recovery_location_code", "recovery_location_name"),
    Column("latitude", NUMBER, "Degrees north, if a location file gives them"),
    Column("longitude", NUMBER, "Degrees east, likewise"),
    TAGS,
    with_error("estimated", "Estimated recoveries"),
    key=["group", "fishery", "kind", "recovery_location_code"],
)

AGE_AT_RETURN = Table(
    "age_at_return",
    "The ages and lengths of each group's escapement, jacks included.",
    [*GROUP, *GROUPS.pick("sar_flag"), AGE_OR_ALL, *TAGS],
    GROUPS.pick("escapement"),
    with_interval("share", "This age's share of the escapement"),
    with_error("mean_age", "For `all`, the mean age of the escapement"),
    Column("length_type", TEXT, "The length that most of the group's fish were measured by"),
    Column("measured", COUNT, "The fish that were measured so, with or without an estimate"),
    with_error("mean_length", "Their mean length, in millimetres"),
    Column("length_sd", NUMBER, "The standard deviation of their lengths"),
    key=["group", "age"],
)

STOCK_SHARES = Table(
    "stock_shares",
    "A stock's share of each fishery's catch. Written when there are catch/sample records.",
    [STOCK, CATCH_YEAR, FISHERY],
    Column("caught", COUNT, "Fish of its species caught in the strata that were sampled"),
    *EXPLOITATION.pick("recoveries"),
    with_error("whole_release_landed", "The stock's fish among them, with untagged ones"),
    with_interval("share", "The second over the first. Releases with no tags are not in it."),
    key=["stock", "catch_year", "fishery"],
)

RETURN_TABLES = (
    TAG_CODE_RETURNS,
    AGE_AT_RETURN,
    CATCH_BY_AREA,
    CATCH_BY_MONTH,
    SITES,
    STOCK_SHARES,
)
