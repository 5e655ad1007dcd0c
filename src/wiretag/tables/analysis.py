"""The tables that `analyze` writes. Their files, the workbook and the manual all follow these."""

import polars as pl

from wiretag.findings import FINDINGS
from wiretag.schema import (
    COUNT,
    FLAG,
    NUMBER,
    TEXT,
    YEARS,
    Column,
    Table,
    with_error,
    with_interval,
)

ALL = "all"  # the age or fishery of a total
PROJECTED = "projected"  # a brood's status, and the fishery of its deaths to come
FEW_TAGS = 10  # at a 20% sample, ten tags give a PSE near 30% (technical review, section 3.2)

STOCK = Column("stock", TEXT, "The stock's name")
BROOD_YEAR = Column("brood_year", YEARS, "The year in which the parents spawned")
MARK = Column("mark", TEXT, "`marked` (adipose fin clipped) or `unmarked`")
STATUS = Column("status", TEXT, "Whether the brood is complete, or why its rates need care")
LOWER_BOUND = Column(
    "lower_bound", FLAG, "Whether these are unmarked fish with no marked partner, so rates run low"
)
SPECIES = Column("species", TEXT, "`chinook`, `coho`, `steelhead` or another")
AGE = Column("age", COUNT, "Run year less brood year")
AGE_OR_ALL = Column("age", TEXT, "The age, or `all`")
FISHERY = Column("fishery", TEXT, "The fishery, or `all`")
DIT_GROUP = Column("dit_group", TEXT, "RMIS's id of the double index group, or your name for it")
GROUP = [Column("group", TEXT, "The group's name"), STOCK, BROOD_YEAR, MARK, STATUS, LOWER_BOUND]

EXPLOITATION = Table(
    "exploitation",
    "Deaths and rates by group, age and fishery. A fishery that was sampled but gave no tags has "
    "0 and an upper limit; where no sample is known, the limit is empty.",
    GROUP,
    AGE_OR_ALL,
    Column(
        "catch_year",
        COUNT,
        "The run year in which these fish were caught; empty if they were caught in two",
    ),
    Column("fishery", TEXT, "The fishery, `all`, or `projected` for deaths still to come"),
    Column("kind", TEXT, "`preterminal`, `terminal` or `both`; empty where no fish died"),
    Column("recoveries", COUNT, "Observed recoveries: the tags that were counted"),
    Column("unexpanded_tags", COUNT, "Tags with no estimate, which are in no other column"),
    with_interval("landed", "Estimated recoveries: tagged fish in the landed catch"),
    with_interval(
        "catch_share", "Its share of the group's landed catch, which needs no escapement"
    ),
    with_interval(
        "imputed", "Unmarked fish that visual sampling missed, and on request unsampled catch"
    ),
    with_interval("incidental", "Fish killed but not landed: the sum of the next five"),
    with_error("dropoff", "Fish that dropped off the gear and died"),
    with_error("selective_release", "Legal fish that died after release in a selective fishery"),
    with_interval("sublegal", "Shakers that died; empty where not estimated"),
    with_interval("non_retention_legal", "Legal fish that died in non-retention; likewise"),
    with_interval("non_retention_sublegal", "Shakers that died in non-retention; likewise"),
    Column("projected_deaths", NUMBER, "Deaths expected at the ages still to come"),
    with_error("whole_release_landed", "Landed catch scaled, code by code, to the whole release"),
    with_interval(
        "ser", "Simple exploitation rate: landed and imputed catch, over all of it plus escapement"
    ),
    Column("ser_pse", NUMBER, "The standard error of `ser`, as a percentage of it"),
    with_interval(
        "er", "Deaths over the fish alive when that age's fishing began; for `all`, the first age's"
    ),
    with_interval("cohort_er", "Deaths over recruits"),
    with_interval(
        "aeq_er",
        "Brood-year exploitation rate (BYER): deaths over deaths plus escapement, in adult "
        "equivalents",
    ),
    with_interval("per_release_er", "Deaths per fish released"),
    Column(
        "ser_bound",
        NUMBER,
        "Where `ser` is withheld, its value if each unexpanded escapement tag were one fish",
    ),
    key=["group", "age", "fishery"],
)

SARS = [
    *with_interval(
        "sar", "Smolt-to-adult return (SAR): landed catch and escapement per tagged fish released"
    ),
    *with_interval("sar_adults", "The same without fish of the jacks' age"),
    *with_interval("sar_escapement", "Escapement alone, per tagged fish released"),
    *with_interval("sar_escapement_adults", "The same without jacks"),
    *with_interval("sar_chosen", "The SAR to the fisheries in `sar.fisheries`, if any are given"),
    Column("sar_flag", TEXT, "Why these run low, if they do: statuses, with spaces between"),
]

GROUPS = Table(
    "groups",
    "Each group's releases, recoveries, smolt-to-adult return and whole-brood rates.",
    GROUP,
    SPECIES,
    Column("tag_codes", TEXT, "The group's tag codes, with spaces between"),
    Column("tagged_released", COUNT, "Tagged fish released"),
    Column("total_released", COUNT, "Tagged and untagged fish released"),
    EXPLOITATION.pick("recoveries"),
    Column("fishery_recoveries", COUNT, "Those of them from fisheries"),
    EXPLOITATION.pick("unexpanded_tags"),
    Column("first_age", YEARS, "The first ocean age"),
    Column(
        "end_age",
        YEARS,
        "The oldest age that its rates rest on. Later recoveries are only in its totals.",
    ),
    Column("basin", TEXT, "The home basin in the table of terminal areas"),
    Column("terminal_areas", TEXT, "The marine areas that are terminal for that basin"),
    Column("partner", TEXT, "An unmarked group's marked group in its double index group"),
    Column("likely_partner", TEXT, "A marked group that looks like one, but is not flagged"),
    Column("jack_recoveries", COUNT, "Tags of coho jacks"),
    with_interval("jacks", "Coho jacks, which are in no other column"),
    Column("complete", FLAG, "Whether every age is covered and has its escapement"),
    with_interval("estimated_total", "`landed` plus `escapement`"),
    Column("estimated_total_pse", NUMBER, "Its standard error, as a percentage of it"),
    with_error("landed", "Tagged fish in the landed catch"),
    with_error("escapement", "Tagged fish at hatcheries, traps and spawning grounds"),
    with_error("imputed", "The `imputed` catch of `exploitation`, plus any imputed escapement"),
    with_error("hatchery_return", "Escapement to hatcheries and traps"),
    with_error("strays", "Escapement of hatchery fish to spawning grounds, even at home"),
    with_interval("stray_rate", "`strays` over `escapement`"),
    with_interval("recruits", "The cohort at the start of its first ocean age"),
    with_interval(
        "survival",
        "Survival to the first ocean age: recruits per fish released. It is several times `sar`.",
    ),
    with_interval(
        "spawner_reduction_rate", "The share of the unfished terminal run that was lost at sea"
    ),
    EXPLOITATION.pick("whole_release_landed", "ser", "cohort_er", "aeq_er", "ser_bound"),
    with_error("out_of_basin_strays", "Escapement outside the home basin"),
    with_interval("out_of_basin_stray_rate", "`out_of_basin_strays` over `escapement`"),
    Column("given_escapement", NUMBER, "The part of `escapement` that is your own figures"),
    Column("doubts", TEXT, "The findings that put its rates in doubt, with spaces between"),
    Column("unreported_catch", TEXT, "The stock's usual fisheries that lack their last years"),
    SARS,
    key=["group"],
)

STOCKS = Table(
    "stocks",
    "What each stock is made of: a row for each of its parts, which RMIS codes differently.",
    STOCK,
    Column("part", TEXT, "The part's own name, which also stands for the stock in `--stock`"),
    Column("first_brood", YEARS, "Its first brood year"),
    Column("last_brood", YEARS, "Its last"),
    GROUPS.pick("tagged_released"),
    Column(
        "release_basin", TEXT, "The basin that it was released in, after the areas that hold it"
    ),
    Column("birth_month", YEARS, "The month in which fish at sea turn a year older"),
    Column("next_run_month", YEARS, "The month from which river catch is of the next year's run"),
    Column("tag_codes", TEXT, "Its tag codes, with spaces between"),
    key=["stock", "part"],
)

STILL_TO_COME = Column("projected", FLAG, "Whether this age is still to come")
COHORTS = Table(
    "cohorts",
    "Abundance, deaths, maturation and adult equivalents by group and age.",
    GROUP,
    AGE,
    STILL_TO_COME,
    with_interval("abundance", "Fish at sea, before natural deaths"),
    with_interval("natural_deaths", "Fish that died of natural causes"),
    with_error("available", "Fish at sea when fishing begins"),
    with_interval("preterminal_deaths", "Landed and incidental deaths at sea"),
    with_interval("terminal_run", "Fish that matured"),
    with_interval("terminal_deaths", "Landed and incidental deaths in terminal fisheries"),
    with_interval("prespawn_deaths", "Fish that died between the last fishery and spawning"),
    with_interval(
        "escapement", "Fish that reached a hatchery or a spawning ground, imputed ones included"
    ),
    GROUPS.pick("hatchery_return"),
    with_error("spawning_ground", "Escapement to spawning grounds"),
    with_interval("maturation_rate", "The share of the survivors that matured"),
    with_interval("aeq", "The adult equivalent of a fish at sea"),
    with_interval("preterminal_er", "`preterminal_deaths` over the fish available"),
    with_interval("terminal_harvest_rate", "`terminal_deaths` over `terminal_run`"),
    key=["group", "age"],
)

STEPS = Table(
    "steps",
    "The cohorts by time step. Written when the settings give several steps.",
    GROUP,
    AGE,
    STILL_TO_COME,
    Column("step", COUNT, "The step's number within the age, from 1"),
    Column("month", COUNT, "The step's first month"),
    COHORTS.pick("abundance"),
    *(
        with_error(name, COHORTS.columns[name].meaning)
        for name in ("natural_deaths", "preterminal_deaths", "terminal_run")
    ),
    COHORTS.pick("preterminal_er"),
    key=["group", "age", "step"],
)

AVERAGES = Table(
    "averages",
    "Simple rates and their PSE by fishery, averaged over complete broods. Limits are the "
    "sampling error of these broods' mean, not their spread.",
    [STOCK, MARK, FISHERY],
    Column("broods", COUNT, "Complete broods that the fishery caught"),
    Column("complete_broods", COUNT, "All complete broods"),
    LOWER_BOUND,
    with_interval("ser_all_broods", "Mean simple rate of all complete broods: the one to quote"),
    Column("total_recoveries", COUNT, "Tags from all complete broods"),
    with_interval("ser", "The mean over only the broods that it caught, which runs high"),
    Column("ser_pse", NUMBER, "Mean percent standard error of those broods' rates"),
    Column("recoveries", NUMBER, "Mean tags from a brood that it caught"),
    key=["stock", "mark", "fishery"],
)

PRECISION = Table(
    "precision",
    "Mean PSE of small, middling and large rates.",
    [STOCK, MARK],
    Column("ser_class", TEXT, "The size of the simple rates"),
    Column("recoveries", NUMBER, "Mean tags behind a rate"),
    Column("ser_pse", NUMBER, "Mean percent standard error"),
    Column("estimates", COUNT, "Rates of this size, each of one fishery and complete brood"),
    key=["stock", "mark", "ser_class"],
)

MEETS_CRITERIA = Column(
    "meets_criteria", FLAG, "Whether it has enough ages and tags, and every usual fishery"
)
OF_A_YEAR = [
    Column("ages", TEXT, "The ages that the tagged broods had in that year"),
    LOWER_BOUND,
    Column("estimated_tags", NUMBER, "Estimated recoveries in catch and escapement"),
    MEETS_CRITERIA,
]
SOURCE = Column(
    "source", TEXT, "`tags`, or `single_index` for unmarked fish worked out from marked"
)
CATCH_YEAR = Column("catch_year", YEARS, "The run year of the catch")
CALENDAR_YEARS = Table(
    "calendar_years",
    "Calendar-year rates by fishery, in adult equivalents.",
    [STOCK, MARK, CATCH_YEAR, *OF_A_YEAR, FISHERY],
    with_interval(
        "cyer",
        "Calendar-year exploitation rate (CYER); 0 with an upper limit for a sampled fishery "
        "without tags",
    ),
    SOURCE,
    key=["stock", "mark", "catch_year", "fishery"],
)

DISTRIBUTION = Table(
    "distribution",
    "Where each year's fish died or escaped, in adult equivalents.",
    [STOCK, MARK, Column("catch_year", TEXT, "A year, or a period of years"), *OF_A_YEAR],
    Column("category", TEXT, "A kind of fishery, `Escapement`, or `Strays` from the home basin"),
    with_interval("total_mortality", "Its share of all deaths and escapement"),
    with_interval("reported_catch", "Its share of landed catch and escapement"),
    Column("years", COUNT, "For a period, the years in its mean"),
    SOURCE,
    key=["stock", "mark", "catch_year", "category"],
)

RATES_OF_BOTH_MARKS = ("er", "cohort_er", "aeq_er")
UNMARKED = Table(
    "unmarked",
    "Marked and unmarked rates side by side, in totals by age and by fishery.",
    [STOCK, BROOD_YEAR],
    Column("marked_group", TEXT, "The marked group"),
    Column("unmarked_group", TEXT, "The unmarked group; empty if no unmarked fish were tagged"),
    Column("source", TEXT, "`double_index`, or `forward` where only marked fish were tagged"),
    Column("pair_only", FLAG, "Whether both groups hold only codes of the double index group"),
    [STATUS, LOWER_BOUND, AGE_OR_ALL, FISHERY],
    *(
        with_interval(f"{mark}_{rate}", f"`{rate}` of the {mark} fish")
        for mark in ("marked", "unmarked")
        for rate in RATES_OF_BOTH_MARKS
    ),
    key=["marked_group", "unmarked_group", "age", "fishery"],
)

SELECTIVE_DEATHS = Table(
    "selective_deaths",
    "Unmarked fish that died unseen in selective fisheries, by catch year and fishery. A year in "
    "which no marked tag came from one has no row.",
    STOCK,
    Column(
        "source",
        TEXT,
        "`double_index` for tagged unmarked fish; `single_index` for marked fish, had they been "
        "unmarked",
    ),
    [CATCH_YEAR, FISHERY],
    Column("broods", TEXT, "The broods that these fish were of, with spaces between"),
    with_interval(
        "unmarked_deaths",
        "Tagged fish of legal size that died after release, dropped off, or were kept unseen",
    ),
    with_interval("whole_release_deaths", "The same with the untagged fish released beside them"),
    key=["stock", "source", "catch_year", "fishery"],
)

RETURN_TEST = [
    *with_interval(
        "unmarked_return_rate",
        "Escapement per unmarked tagged fish released, at the ages that both sides can be relied "
        "on. Coho jacks are left out.",
    ),
    *with_interval("marked_return_rate", "The same for marked fish"),
    *with_interval("return_difference", "The first less the second"),
    Column("return_z", NUMBER, "That difference over its standard error"),
    Column("return_p", NUMBER, "The two-sided p-value"),
    Column("detectable_difference", NUMBER, "What the test would detect four times in five"),
    Column("detectable_relative_difference", NUMBER, "That, as a share of the marked rate"),
]
DIT_GROUPS = Table(
    "dit_groups",
    "Each double index group's ratios, return test and recommended method.",
    [DIT_GROUP, STOCK, SPECIES, BROOD_YEAR],
    [
        Column(f"{mark}_{name}", dtype, f"{meaning} of the {mark} side")
        for name, dtype, meaning in (
            ("codes", TEXT, "Tag codes"),
            ("released", COUNT, "Tagged fish released"),
            ("recoveries", COUNT, "Observed recoveries"),
        )
        for mark in ("marked", "unmarked")
    ],
    Column("ratio_release", NUMBER, "Unmarked fish per marked fish at release"),
    with_interval("ratio_escapement", "The same in the escapement"),
    with_interval("marked_selective_catch", "Marked catch in selective and mixed-bag fisheries"),
    Column("marked_mixed_bag_catch", NUMBER, "The part of it in mixed-bag fisheries"),
    Column("unmarked_selective_landed", NUMBER, "Unmarked fish landed in those fisheries"),
    Column("marked_visual_catch", NUMBER, "Marked catch in visually sampled fisheries"),
    Column("unmarked_visual_catch", NUMBER, "Unmarked catch seen there"),
    with_error("unmarked_imputed_catch", "Unmarked catch imputed there"),
    RETURN_TEST,
    Column("complete", FLAG, "Whether both sides are complete, and so enter the pooled test"),
    Column("recommended", TEXT, "The method to quote"),
    Column("note", TEXT, "Why that method, or why there is none"),
    key=["dit_group"],
)

DIT = Table(
    "dit",
    "Unmarked deaths in selective fisheries by method and fishery.",
    [DIT_GROUP, Column("method", TEXT, "The estimator"), FISHERY, STOCK, BROOD_YEAR],
    with_interval("unmarked_deaths", "Unmarked tagged fish that died unseen"),
    Column("bias_bound", NUMBER, "`pr_escapement` less `pr_release`; empty if that is negative"),
    Column("mse_low", NUMBER, "The lower limit, allowing for that bias"),
    Column("mse_high", NUMBER, "The upper limit, allowing for that bias"),
    Column("marked_catch", NUMBER, "The marked catch that the estimate rests on"),
    Column("unmarked_landed", NUMBER, "Unmarked fish that were landed and sampled"),
    Column("note", TEXT, "Why a value is missing"),
    key=["dit_group", "method", "fishery"],
)

DIT_RATIOS = Table(
    "dit_ratios",
    "The unmarked ratio seen at each age.",
    DIT_GROUP,
    Column("age", YEARS, AGE.meaning),
    Column("stage", TEXT, "`fisheries` that kept and sampled both marks, or `escapement`"),
    Column("marked_tags", COUNT, "Marked tags seen there"),
    Column("unmarked_tags", COUNT, "Unmarked tags seen there"),
    with_interval("ratio", "Unmarked fish per marked fish"),
    Column("ratio_forward", NUMBER, "The ratio that the forward method expects"),
    key=["dit_group", "age", "stage"],
)

DIT_POOLED = Table(
    "dit_pooled",
    "The return test pooled over a stock's complete broods.",
    STOCK,
    Column("broods", COUNT, "Double index groups pooled"),
    RETURN_TEST,
    Column("between_broods_se", NUMBER, "The difference's standard error from their spread"),
    Column(
        "between_broods_z",
        NUMBER,
        "The difference over that. Given where broods differ by so much more than chance that "
        "`return_z` overstates the evidence.",
    ),
    key=["stock"],
)

NATURAL_BROOD = [
    Column("natural_stock", TEXT, "The natural stock's name"),
    BROOD_YEAR,
    Column("indicator", TEXT, "The tagged group whose rates stand for it"),
    LOWER_BOUND,
]
NATURAL_COHORTS = Table(
    "natural_cohorts",
    "Natural stocks' cohorts by brood and age. Written when the settings give a natural stock.",
    NATURAL_BROOD,
    Column("age", YEARS, AGE.meaning),
    Column("projected", FLAG, "Whether the return was filled in from the indicator's ages"),
    COHORTS.pick("abundance", "preterminal_deaths", "terminal_run", "terminal_deaths"),
    GROUPS.pick("recruits"),
    Column("complete", FLAG, "Whether no age of the brood was filled in"),
    key=["natural_stock", "brood_year", "age"],
)

NATURAL_DEATHS = Table(
    "natural_deaths",
    "Natural stocks' deaths by brood, age and fishery. Written when the settings give a natural "
    "stock.",
    [*NATURAL_BROOD, AGE_OR_ALL, FISHERY],
    with_interval("deaths", "Landed and incidental deaths"),
    key=["natural_stock", "brood_year", "age", "fishery"],
)

JUVENILE_DEATHS = NATURAL_DEATHS.extended(
    "juvenile_deaths",
    "The same from a count of its juveniles, if they survived as the tagged fish did.",
)

CONTRIBUTION = Table(
    "contribution",
    "The hatchery share of spawners by year. Written when the settings give total spawners.",
    STOCK,
    Column("year", YEARS, "The run year"),
    Column("total_spawners", NUMBER, "Spawners of any origin, as you gave them"),
    Column("recoveries", COUNT, "The stock's tags from spawning grounds"),
    with_interval("hatchery_spawners", "The stock's spawners, tagged and untagged"),
    with_interval("contribution_rate", "Their share of all spawners"),
    key=["stock", "year"],
)

SENSITIVITY = Table(
    "sensitivity",
    "Results with each assumed rate lowered and raised.",
    GROUP,
    Column("assumption", TEXT, "The assumed rate"),
    [
        Column(name + suffix, NUMBER, f"`{name}` {case}")
        for name in ("aeq_er", "cohort_er", "recruits")
        for suffix, case in (
            ("", "as assumed"),
            ("_lowered", "with the rate lowered"),
            ("_raised", "with the rate raised"),
        )
    ],
    Column("swing", NUMBER, "How far `aeq_er` moves between the two"),
    Column("rank", COUNT, "1 for the assumption that moves it most"),
    key=["group", "assumption"],
)

ASSUMPTIONS = Table(
    "assumptions",
    "Every value assumed, with its source. A later row overrides an earlier one.",
    Column("assumption", TEXT, "The setting"),
    Column("applies_to", TEXT, "The fish or fisheries that it is for"),
    Column("value", TEXT, "Its value"),
    Column("source", TEXT, "Where the value comes from"),
    Column("unconfirmed", FLAG, "Whether no source confirms it"),
    Column("layer", TEXT, "Who gave it: `default`, `preset`, `convention` or `user`"),
    Column("approximate", FLAG, "Whether it is a typical value that stands in for data"),
    Column("citation", TEXT, "The work, table or file that `source` names"),
)

ACCOUNTING = Table(
    "accounting",
    "How many recoveries were used, and how many set aside for each reason. They add up to the "
    "rows read.",
    Column("reason", TEXT, "`used`, or why they were set aside"),
    Column("recoveries", COUNT, "Rows of the recovery files, and of your own escapement and catch"),
    Column("estimated_fish", NUMBER, "The sum of their estimates"),
    Column("meaning", TEXT, "The reason in words"),
    key=["reason"],
)

ESCAPEMENT_TO_FILL = Table(
    "escapement_to_fill",
    "The escapement that is missing, for you to fill in and give with `--escapement`. Once you "
    "have written in it, later runs leave it as it is.",
    Column("tag_code", TEXT, "The tag code"),
    [STOCK, BROOD_YEAR, MARK],
    Column("run_year", YEARS, "The year of return"),
    Column("age", YEARS, AGE.meaning),
    Column("escapement", NUMBER, "For you: fish with this tag code that escaped"),
    Column("tags", COUNT, "For you, if known: the tags that the figure rests on"),
    Column("cv", NUMBER, "For you, if known: the CV of the total behind it"),
    Column("site", TEXT, "For you, if the figure is for one site only"),
    key=["tag_code", "run_year"],
)

COUNTED_RECOVERIES = Table(
    "counted_recoveries",
    "Every recovery read, and how it was counted. Written with `--recoveries`.",
    Column("file", TEXT, "The file that it came from"),
    Column("row", pl.UInt32, "Its row there, as a spreadsheet numbers them"),
    [
        Column(name, dtype, "As in RMIS")
        for name, dtype in {
            "reporting_agency": TEXT,
            "run_year": YEARS,
            "recovery_id": TEXT,
            "tag_code": TEXT,
            "recovery_date": pl.Int32(),
            "fishery_code": TEXT,
            "recovery_location_code": TEXT,
            "recovery_location_name": TEXT,
            "catch_sample_id": TEXT,
        }.items()
    ],
    Column("estimate", NUMBER, "The fish that it stands for"),
    Column("group", TEXT, "Its group"),
    Column("age", YEARS, "The age at which it counts"),
    Column("fishery", TEXT, "Its named fishery"),
    Column("kind", TEXT, "`preterminal`, `terminal`, `hatchery` or `spawning_ground`"),
    Column("regulation", TEXT, "`selective`, `mixed` or `non-selective`"),
    Column("counted_as", TEXT, "Its reason in `accounting.csv`"),
    Column("estimate_source", TEXT, "Your own figure that gave the estimate, if one did"),
)

# In the order of the workbook and the manual.
ANALYSIS_TABLES = {
    table.name: table
    for table in (
        GROUPS,
        EXPLOITATION,
        COHORTS,
        STEPS,
        AVERAGES,
        PRECISION,
        CALENDAR_YEARS,
        DISTRIBUTION,
        UNMARKED,
        SELECTIVE_DEATHS,
        DIT_GROUPS,
        DIT,
        DIT_RATIOS,
        DIT_POOLED,
        NATURAL_COHORTS,
        NATURAL_DEATHS,
        JUVENILE_DEATHS,
        CONTRIBUTION,
        SENSITIVITY,
        STOCKS,
        ASSUMPTIONS,
        ACCOUNTING,
        FINDINGS,
        ESCAPEMENT_TO_FILL,
        COUNTED_RECOVERIES,
    )
}
