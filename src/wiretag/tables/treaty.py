"""The further tables of an analysis in the manner of the Chinook Technical Committee."""

from wiretag.schema import COUNT, FLAG, NUMBER, TEXT, YEARS, Column, Table, with_interval
from wiretag.tables.analysis import (
    BROOD_YEAR,
    CATCH_YEAR,
    DISTRIBUTION,
    FISHERY,
    GROUPS,
    MARK,
    MEETS_CRITERIA,
    STOCK,
)

GEARS = ("troll", "net", "sport")
# The columns of the committee's mortality distribution: by regime, each area's country and gears.
REGIMES = {
    "AABM": {"SEAK": ("US", GEARS), "NBC": ("Canada", GEARS[::2]), "WCVI": ("Canada", GEARS[::2])},
    "ISBM": {
        "NBC and CBC": ("Canada", GEARS),
        "Southern BC": ("Canada", GEARS),
        "North of Falcon": ("US", GEARS[::2]),
        "South of Falcon": ("US", GEARS[::2]),
        "WA coast": ("US", GEARS[1:2]),
        "Puget Sound": ("US", GEARS[1:]),
    },
    "Terminal": {
        "Alaska": ("US", GEARS),
        "Canada": ("Canada", GEARS[1:]),
        "southern US": ("US", GEARS),
    },
}
CATEGORIES = {
    f"{regime} {area} {gear}": (regime, country)
    for regime, areas in REGIMES.items()
    for area, (country, gears) in areas.items()
    for gear in gears
}

UNMARKED_YEARS = Table(
    "unmarked_years",
    "Marked and unmarked calendar-year rates side by side. Written with `--ctc`.",
    [STOCK, CATCH_YEAR, MEETS_CRITERIA, FISHERY],
    with_interval("marked_cyer", "The rate of the marked fish"),
    with_interval("single_index_cyer", "That of unmarked fish, worked out from the marked tags"),
    with_interval(
        "double_index_cyer", "That of tagged unmarked fish, in years with three ages of them"
    ),
    with_interval("difference", "`marked_cyer` less `single_index_cyer`, for fishery `all`"),
    key=["stock", "catch_year", "fishery"],
)

ISBM = Table(
    "isbm",
    "Calendar-year rates in each party's ISBM fisheries, against the base period and the treaty's "
    "limit. Written with `--ctc`.",
    [STOCK, MARK, Column("party", TEXT, "`US` or `Canada`"), CATCH_YEAR, MEETS_CRITERIA],
    with_interval("cyer", "The year's rate in those fisheries"),
    with_interval("base_cyer", "Its mean over 2009 to 2015"),
    Column("base_years", COUNT, "The years in that mean: those that meet the criteria"),
    Column("ratio", NUMBER, "`cyer` over `base_cyer`"),
    Column("limit_multiple", NUMBER, "The treaty's limit, as a multiple of the base"),
    Column("limit", NUMBER, "The limit as a rate; empty where the treaty sets none"),
    Column("probability_over_limit", NUMBER, "The probability that the year's rate passed it"),
    with_interval("three_year_cyer", "The mean rate of this year and the two before it"),
    Column("three_year_probability_over_limit", NUMBER, "The probability that this mean passed it"),
    Column(
        "terminal_adjustment",
        FLAG,
        "Whether the committee first swaps in a natural stock's terminal rates; we do not",
    ),
    key=["stock", "mark", "party", "catch_year"],
)

FISHERY_INDICES = Table(
    "fishery_indices",
    "Each fishery's harvest rate across stocks, relative to a base period. Written with `--ctc`.",
    Column("fishery", TEXT, "A fishery, or a column of the mortality distribution"),
    Column("level", TEXT, "`fishery` or `category`"),
    CATCH_YEAR,
    with_interval("index", "The sum of its rates on stocks and ages, over that in the base period"),
    Column("base_period", TEXT, "The years of the base period"),
    Column("stocks", COUNT, "The stocks in the sums"),
    Column("stock_ages", COUNT, "Their ages in the sums"),
    key=["fishery", "catch_year"],
)

CAUSES = {
    "tag_codes": "the tag codes",
    "landed": "landed catch",
    "escapement": "escapement and strays",
    "incidental": "incidental deaths",
}
REFERENCE = Table(
    "reference",
    "Each complete brood beside the committee's, with the causes of the difference. Written with "
    "`--reference`.",
    [STOCK, BROOD_YEAR],
    GROUPS.pick("aeq_er"),
    Column("reference_aeq_er", NUMBER, "The same rate in the HRJ file"),
    Column("difference", NUMBER, "Ours less theirs: the sum of the next four"),
    [Column(f"from_{name}", NUMBER, f"The part due to {what}") for name, what in CAUSES.items()],
    Column("codes_known", FLAG, "Whether their tag codes were given; if not, their part is 0"),
    Column("code_scale", NUMBER, "Their fish over ours, as far as that is put down to tag codes"),
    [
        Column(f"{whose}{name}", NUMBER, f"{said} {CAUSES[name]}, in tagged fish")
        for name in list(CAUSES)[1:]
        for whose, said in (("", "Our"), ("reference_", "Their"))
    ],
    key=["stock", "brood_year"],
)

REFERENCE_DISTRIBUTION = Table(
    "reference_distribution",
    "The mortality distribution beside the committee's, in the years that meet the criteria in "
    "both. Written with `--reference`.",
    [STOCK, CATCH_YEAR],
    DISTRIBUTION.pick("category"),
    Column("total_mortality", NUMBER, "Its share of all deaths and escapement"),
    Column("reference_total_mortality", NUMBER, "The same in the HRJ file"),
    Column("difference", NUMBER, "Ours less theirs"),
    key=["stock", "catch_year", "category"],
)

AGREEMENT = Table(
    "agreement",
    "How close each stock comes to the committee's results. Written with `--reference`.",
    STOCK,
    Column("broods", COUNT, "Broods that are complete in both"),
    Column("median_difference", NUMBER, "The median of our `aeq_er` less theirs"),
    Column("median_gap", NUMBER, "The median size of that difference"),
    Column("within_interval", NUMBER, "The share of their rates that lie within our intervals"),
    Column("main_cause", TEXT, "The cause whose part is largest, on average"),
    Column("years", COUNT, "Catch years that meet the criteria in both"),
    Column("first_year", YEARS, "The first of them"),
    Column("last_year", YEARS, "The last"),
    Column("median_moved", NUMBER, "The median share of a year's mortality in another column"),
    key=["stock"],
)

TREATY_TABLES = (
    UNMARKED_YEARS,
    ISBM,
    FISHERY_INDICES,
    AGREEMENT,
    REFERENCE,
    REFERENCE_DISTRIBUTION,
)
