"""The tables that `compare` and `changes` write."""

from enum import StrEnum

from wiretag.schema import COUNT, FLAG, NUMBER, TEXT, Column, Table, with_interval
from wiretag.tables.analysis import MARK, SPECIES, STOCK


class Note(StrEnum):
    """What a comparison cannot show, as its `note` says it."""

    ACROSS_STOCKS = "These are different stocks, so any other difference is in the ratio."
    ONE_BROOD = "One brood cannot show whether this holds in other years."
    NO_REPLICATES = "No two codes were treated alike, so their spread is taken from other stocks."
    UNFINISHED = "Older fish are still to come, which favours the side that returns younger."
    UNEVEN_ESCAPEMENT = "One side lacks escapement that the other has."
    NO_ESCAPEMENT = "Escapement is missing on both sides."
    MARKS_DIFFER = "The two differ in mark, and so in how they were fished and sampled."
    NO_BROOD = "The two were never released in one brood, so a difference could be the year's."
    NO_TAGS = "No tags were recovered of the broods that the two share."


COMPARISONS = Table(
    "comparisons",
    "Each level of a column against a reference level, within each brood and pooled over broods.",
    Column("stock", TEXT, "The stock, or `all` for the stocks of a species together"),
    Column("by", TEXT, "The column that the releases are compared by"),
    Column("level", TEXT, "One of its values"),
    Column("reference", TEXT, "The value that it is compared with"),
    Column("brood_year", TEXT, "The brood, or `all`"),
    Column(
        "measure",
        TEXT,
        "A column of groups.csv such as `sar` or `ser`, or `mean_age`, `catch_share` of the catch "
        "at sea, or `distribution` for all of those shares at once",
    ),
    Column("fishery", TEXT, "The region or pool of a `catch_share`; otherwise `all`"),
    with_interval("ratio", "The level's value over the reference's; empty if that is 0"),
    Column("p", NUMBER, "The two-sided p-value, were the two alike"),
    Column("p_adjusted", NUMBER, "For `all` broods, `p` allowing for every comparison of the run"),
    Column("value", NUMBER, "The level's value. Over broods, a mean with the reference's weights."),
    Column("reference_value", NUMBER, "The reference's"),
    Column("overlap", NUMBER, "For `distribution`, the share of the catch that is in like places"),
    Column("broods", COUNT, "The broods that the ratio rests on"),
    Column("codes", COUNT, "The level's tag codes in them"),
    Column("reference_codes", COUNT, "The reference's"),
    Column("recoveries", COUNT, "The level's tags behind the measure"),
    Column("reference_recoveries", COUNT, "The reference's"),
    Column("replicate_cv", NUMBER, "The CV between codes treated alike, beyond chance"),
    SPECIES,
    Column("note", TEXT, "What the row cannot show"),
    Column("incomplete", FLAG, "Whether a brood is unfinished, or one side lacks its escapement"),
    key=["stock", "by", "level", "brood_year", "measure", "fishery", "species"],
)

CHANGES = Table(
    "changes",
    "The estimates that differ between two runs: rates first, then fish, each with the largest "
    "change first.",
    [STOCK, MARK],
    Column("group", TEXT, "The group's name in the new run, or in the old if it is gone"),
    Column("old_group", TEXT, "The group of the old run that shares most of its tag codes"),
    Column("brood_year", COUNT, "The brood; empty for a calendar-year rate"),
    Column("catch_year", COUNT, "The year of a calendar-year rate"),
    Column("fishery", TEXT, "The fishery, or `all`"),
    Column("measure", TEXT, "The estimate's column in the results"),
    Column("old", NUMBER, "Its old value; empty if it had none"),
    Column("new", NUMBER, "Its new value; likewise"),
    Column("change", NUMBER, "`new` less `old`"),
    Column("relative_change", NUMBER, "`change` over `old`"),
    Column("change_in_se", NUMBER, "`change` over the old standard error"),
    Column(
        "cause",
        TEXT,
        "`tag_codes`, `recoveries`, `settings` or `version`. Where several changed that could move "
        "it, all are given, with spaces between.",
    ),
    Column("detail", TEXT, "What changed"),
    key=["stock", "mark", "group", "old_group", "catch_year", "fishery", "measure"],
)
