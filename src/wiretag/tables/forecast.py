"""The tables that `forecast` writes."""

from wiretag.schema import COUNT, FLAG, NUMBER, TEXT, YEARS, Column, Table, with_interval
from wiretag.tables.analysis import BROOD_YEAR, CALENDAR_YEARS, FISHERY, MARK, NATURAL_COHORTS

STOCK = Column("stock", TEXT, "The stock's name, or a natural stock's")
PROPOSAL = Column("proposal", TEXT, "The proposal's name, or `base`")
YEAR = Column("year", YEARS, "The run year")
MEASURES = {
    "deaths": "Fish killed, landed or not",
    "landed": "Fish kept",
    "cyer": "The calendar-year exploitation rate, in adult equivalents",
    "terminal_run": "For `all`, the fish that mature",
    "escapement": "For `all`, those that reach a hatchery or a spawning ground",
}

FORECAST = Table(
    "forecast",
    "What each proposal would do, by fishery. A value is the middle forecast, and its limits are "
    "those of the year's outcome.",
    [STOCK, MARK, PROPOSAL, YEAR, FISHERY],
    *(with_interval(name, meaning) for name, meaning in MEASURES.items()),
    *(with_interval(f"{name}_change", f"`{name}` less that of the base") for name in MEASURES),
    key=["stock", "mark", "proposal", "year", "fishery"],
)

ABUNDANCE = Table(
    "abundance",
    "The fish at sea under the base, by year and age, and what each forecast rests on.",
    [STOCK, MARK, YEAR, Column("age", YEARS, "The year less the brood year"), BROOD_YEAR],
    with_interval("abundance", "Fish at sea, before natural deaths"),
    Column("maturation_rate", NUMBER, "The share of the survivors that is expected to mature"),
    Column("forecast_from", TEXT, "What the brood's size was forecast from"),
    Column("basis", TEXT, "Which fish are counted"),
    Column("tagged_only", FLAG, "Whether those are tagged fish alone"),
    Column("base_years", TEXT, "The years whose fishing is the base"),
    key=["stock", "mark", "year", "age"],
)

LIMIT = [
    Column("limit", TEXT, "`ceiling` or `escapement_goal`"),
    Column("fishery", TEXT, "The fisheries that a ceiling is on, or `all`"),
    Column("threshold", NUMBER, "The ceiling, as a fraction, or the goal, in fish"),
]
LIMITS = Table(
    "limits",
    "The chance that each proposal breaks each limit.",
    [STOCK, MARK, PROPOSAL, YEAR, *LIMIT],
    Column("value", NUMBER, "The middle forecast of the rate or the escapement"),
    Column("probability", NUMBER, "The chance that the ceiling is exceeded, or the goal missed"),
)
LARGEST_SCALE = Table(
    "largest_scale",
    "How far the chosen fisheries can be scaled, on top of each proposal, within each limit.",
    [STOCK, MARK, PROPOSAL, *LIMIT],
    Column("probability", NUMBER, "The chance with which the limit is to be met, in every year"),
    Column("scale", NUMBER, "The largest scale that meets it; empty if none does"),
    Column("binds", FLAG, "Whether no other limit allows less"),
    Column("note", TEXT, "Why the scale is empty, or is not the largest"),
)
PAST_LIMITS = Table(
    "past_limits",
    "Past years' rates against each ceiling. As in the forecast, those of unmarked fish are worked "
    "out from marked tags, and may differ from an analysis's, which uses unmarked tags.",
    [STOCK, MARK, *CALENDAR_YEARS.pick("catch_year", "meets_criteria"), *LIMIT],
    CALENDAR_YEARS.pick("cyer"),
    Column(
        "probability", NUMBER, "The chance that the true rate was over it, given sampling error"
    ),
    CALENDAR_YEARS.pick("source"),
)

NATURAL_STOCK = NATURAL_COHORTS.pick("natural_stock")
SPAWNERS_AND_RECRUITS = Table(
    "spawners_and_recruits",
    "A natural stock's complete broods.",
    [*NATURAL_STOCK, BROOD_YEAR],
    Column("spawners", NUMBER, "The brood's parents"),
    Column("recruits", NUMBER, "Its catch and escapement, in adult equivalents"),
    key=["natural_stock", "brood_year"],
)
RICKER = Table(
    "ricker",
    "Ricker's curve through those, on which the median recruits are alpha S exp(-beta S).",
    NATURAL_STOCK,
    Column("broods", COUNT, "The broods that it rests on"),
    Column("contrast", NUMBER, "Their most spawners over their fewest"),
    *(
        (
            Column(name, NUMBER, meaning),
            *(
                Column(f"{name}_{end}", NUMBER, f"Its {side} limit")
                for end, side in (("low", "lower"), ("high", "upper"))
            ),
        )
        for name, meaning in {
            "alpha": "Recruits per spawner, when spawners are few",
            "beta": "How quickly that falls as spawners rise",
            "smsy": "The spawners of maximum sustained yield; empty if there is no bound",
            "umsy": "The exploitation rate at that yield",
        }.items()
    ),
    Column("sigma", NUMBER, "The standard deviation of log recruits about the curve"),
    Column("note", TEXT, "Why the curve is doubtful or missing"),
    key=["natural_stock"],
)

FORECAST_TABLES = (
    FORECAST,
    ABUNDANCE,
    LIMITS,
    LARGEST_SCALE,
    PAST_LIMITS,
    SPAWNERS_AND_RECRUITS,
    RICKER,
)
