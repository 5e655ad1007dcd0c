"""The tables that `audit`, `plan` and `advise` write."""

from wiretag.schema import COUNT, FLAG, NUMBER, TEXT, YEARS, Column, Table, with_error
from wiretag.tables.analysis import (
    BROOD_YEAR,
    COUNTED_RECOVERIES,
    EXPLOITATION,
    MARK,
    SPECIES,
    STOCK,
)

AGENCY = Column("reporting_agency", TEXT, "The agency that reported the records")
CATCH_YEAR = Column("catch_year", YEARS, "The year of the catch")
FISHERY = Column("fishery", TEXT, "The fishery")
NOTE = Column("note", TEXT, "Why a value is empty, or needs care")

_SAMPLED = [
    Column("strata", COUNT, "Catch/sample strata"),
    Column("caught", COUNT, "Fish caught"),
    Column("sampled", COUNT, "Fish examined for tags"),
    Column("caught_unsampled", COUNT, "Fish caught in strata with no sample"),
    Column("strata_unsampled", COUNT, "Strata with catch and no sample"),
    Column("caught_voluntary", COUNT, "Fish caught in strata with only voluntary returns"),
    Column("strata_without_total", COUNT, "Strata that give no catch"),
    Column("sample_rate", NUMBER, "`sampled` over `caught`"),
    Column("share_unsampled", NUMBER, "`caught_unsampled` over `caught`"),
    Column("meets_guideline", FLAG, "Whether the sample rate reaches the guideline"),
]
COVERAGE = Table(
    "coverage",
    "Sample rates and unsampled catch by fishery and year (technical review, Table 2-1).",
    [SPECIES, CATCH_YEAR, FISHERY, *_SAMPLED],
    key=["species", "catch_year", "fishery"],
)
COVERAGE_BY_AGENCY = Table(
    "coverage_by_agency",
    "The same by agency.",
    [SPECIES, CATCH_YEAR, FISHERY, AGENCY, *_SAMPLED],
    key=[*COVERAGE.key, "reporting_agency"],
)
COVERAGE_BY_GEAR = Table(
    "coverage_by_gear",
    "The same by gear.",
    [SPECIES, CATCH_YEAR, Column("gear", TEXT, "The kind of fishery"), *_SAMPLED],
    key=["species", "catch_year", "gear"],
)

STOCK_COVERAGE = Table(
    "stock_coverage",
    "How well the fisheries that catch each stock are sampled, the most tags lost first. It covers "
    "the years of the catch/sample records, or else the stock's last ten.",
    [STOCK, SPECIES, FISHERY],
    Column("years", TEXT, "The years that the stock's rows cover"),
    Column("catch_share", NUMBER, "The fishery's share of the stock's landed catch"),
    EXPLOITATION.pick("recoveries"),
    Column("tag_sample_rate", NUMBER, "Those tags over the fish that they stand for"),
    Column("sample_rate", NUMBER, "That of its strata, as a mean over the stock's catch by year"),
    Column("share_unsampled", NUMBER, "Its catch in strata with no sample, likewise"),
    Column("meets_guideline", FLAG, "Whether both rates reach the guideline"),
    Column("tags_lost", NUMBER, "The further tags that sampling at the guideline would have found"),
    key=["stock", "fishery"],
)

FACTOR_AGREEMENT = Table(
    "factor_agreement",
    "How often an agency's expansion factor follows from its own counts.",
    AGENCY,
    Column("strata", COUNT, "Strata of sample type 1 with decoded tags"),
    Column("agreeing", COUNT, "Those whose factor is within 1% of the one recomputed"),
    Column("both_blank", COUNT, "Those of them whose counts allow no factor, and that give none"),
    Column("share_agreeing", NUMBER, "`agreeing` over `strata`"),
    key=["reporting_agency"],
)
FACTOR_DISAGREEMENTS = Table(
    "factor_disagreements",
    "The strata whose factor does not follow, with the most fish at stake first.",
    [AGENCY, SPECIES, CATCH_YEAR, FISHERY],
    COUNTED_RECOVERIES.pick("catch_sample_id", "file", "row"),
    Column("reported_factor", NUMBER, "The agency's estimated fish per tag"),
    Column("recomputed_factor", NUMBER, "The same from the stratum's counts"),
    COVERAGE.pick("caught", "sampled"),
    Column("decoded", COUNT, "Tags decoded"),
    Column("fish_at_stake", NUMBER, "Tags decoded, times the difference between the factors"),
)
HIDDEN_TAGS = Table(
    "hidden_tags",
    "Tagged fish of all codes in unsampled catch. Written with `--impute`.",
    [SPECIES, CATCH_YEAR, FISHERY],
    COVERAGE.pick("caught_unsampled"),
    Column("caught_imputed", COUNT, "The part of it that has a sampled neighbour"),
    Column("neighbours_sampled", COUNT, "Fish examined in those neighbours"),
    with_error("hidden_tags", "Tagged fish in it; 0 means only that the neighbours held none"),
    key=COVERAGE.key,
)
WITHOUT_STRATUM = Table(
    "without_stratum",
    "Recoveries that find no stratum, in the years that the strata cover.",
    [AGENCY, SPECIES, CATCH_YEAR],
    Column("recoveries", COUNT, "Observed recoveries"),
    Column("without_stratum", COUNT, "Those that find no stratum"),
    Column("estimated_fish", NUMBER, "The sum of their estimates"),
    key=["reporting_agency", "species", "catch_year"],
)

_MSE = Column("mse", NUMBER, "Mean squared error: the variance plus the square of the bias")
WHAT_IF = Table(
    "what_if",
    "Each simple rate under each flaw in sampling.",
    Column("what_if", TEXT, "The flaw, in words"),
    [*EXPLOITATION.pick("group"), STOCK, BROOD_YEAR, MARK, FISHERY],
    EXPLOITATION.pick("recoveries"),
    with_error("ser", "The simple rate that would be reported"),
    Column("ser_corrected", NUMBER, "The rate without the flaw"),
    Column("bias", NUMBER, "`ser` less `ser_corrected`"),
    _MSE,
    Column("pse", NUMBER, "The standard error of `ser`, as a percentage of it"),
    Column("pmse", NUMBER, "The root of `mse`, as a percentage of the estimate"),
    Column("pmse_needed", NUMBER, "The largest `pmse` that will do for a rate of this size"),
    Column("meets_need", FLAG, "Whether `pmse` is within that"),
    Column("kind", TEXT, "The kind of flaw"),
)
DATA_MATRIX = Table(
    "data_matrix",
    "Each element of a cohort, as observed, assumed or missing.",
    (
        Column(name, TEXT, meaning)
        for name, meaning in {
            "technology": "`coded-wire tags`, or one that you describe",
            "element": "What must be known",
            "part": "`data` or `process`",
            "status": "Whether it is observed, assumed or missing",
            "method": "How it is found",
            "stratification": "The detail in which it is known",
            "sample_size": "The samples behind it",
            "uncertainty": "What is known of its error",
            "who": "Who provides it",
            "cost": "What it costs, if you say",
        }.items()
    ),
    key=["technology", "element"],
)

PLAN = Table(
    "plan",
    "The precision expected, and what would reach the target.",
    FISHERY,
    Column("tags", COUNT, "Tagged fish released in a brood"),
    Column("ser", NUMBER, "The simple rate expected"),
    Column("sample_rate", NUMBER, "The share of the catch that is sampled"),
    Column("expected_recoveries", NUMBER, "Tags that the sample should hold"),
    Column("pse", NUMBER, "The standard error of `ser`, as a percentage of it"),
    Column("target_pse", NUMBER, "The PSE that you asked for"),
    Column("tags_needed", COUNT, "Tags that reach it at this sample rate"),
    Column("sample_rate_needed", NUMBER, "The sample rate that reaches it with these tags"),
    NOTE,
    key=["fishery"],
)
OPTIONS = Table(
    "options",
    "What more tags or more sampling would do for each fishery. Written when planning from files.",
    FISHERY,
    Column("pooled", FLAG, "Whether this is several fisheries, joined by `--pool`"),
    PLAN.pick("ser", "expected_recoveries", "sample_rate", "pse"),
    Column("pse_double_tags", NUMBER, "The PSE with twice the tags"),
    Column("pse_double_sampling", NUMBER, "The PSE with twice this fishery's sampling"),
    key=["fishery", "pooled"],
)
CHEAPEST = Table(
    "cheapest",
    "The mix of tags and sampling that reaches the target at least cost. Written if given costs.",
    PLAN.pick("fishery", "tags", "sample_rate", "expected_recoveries"),
    Column("tagging_cost", NUMBER, "The cost of one brood's tags"),
    Column("extra_sampling_cost", NUMBER, "The cost of one year's extra sampling"),
    Column("total_cost", NUMBER, "Their sum"),
    NOTE,
    key=["fishery"],
)
EXPERIMENT = Table(
    "experiment",
    "The tags that a comparison of two releases takes. Written with `--detect`.",
    Column("years", COUNT, "The broods in which both are released"),
    Column("codes", COUNT, "The tag codes of each release in a brood, each reared on its own"),
    Column("tags_needed", COUNT, "Tagged fish in each release of a brood, over all its codes"),
    Column("total_tags", COUNT, "The same for both releases and all broods"),
    Column("power_at_most", NUMBER, "The chance of finding the difference with any number of tags"),
    Column("power_with_tags", NUMBER, "That chance if a brood's `tags` are split between the two"),
    Column("sar", NUMBER, "The smolt-to-adult return that is expected of the reference"),
    Column("replicate_cv", NUMBER, "The CV between codes treated alike, beyond chance"),
    key=["years", "codes"],
)

# From the least demanding to the most.
ADVISED_METHODS = ("sit", "dit_release", "dit_escapement", "dot")
_BY_FORMULA = [
    Column("method", TEXT, "`sit`, `dit_release`, `dit_escapement` or `dot`"),
    Column("unmarked_deaths", NUMBER, "The true unmarked deaths in selective fisheries"),
    Column("bias", NUMBER, "The method's mean error, in fish"),
    Column("variance", NUMBER, "The variance of its error"),
    _MSE,
    Column("pmse", NUMBER, "The root of `mse`, as a percentage of `unmarked_deaths`"),
    Column("recommended", FLAG, "Whether this is the method to use"),
]
ADVICE = Table(
    "advice",
    "Each method's error, by formula and by a simulation that shares no arithmetic with it.",
    _BY_FORMULA,
    with_error("simulated_bias", "`bias` by simulation"),
    Column("simulated_variance", NUMBER, "`variance` by simulation"),
    with_error("simulated_mse", "`mse` by simulation"),
    key=["method"],
)
ENCOUNTER_RATE = Column("encounter_rate", NUMBER, "The share of fish that selective fisheries meet")
GROWTH = Table(
    "growth",
    "The same as the selective fisheries grow.",
    [ENCOUNTER_RATE, *_BY_FORMULA],
    key=["encounter_rate", "method"],
)
SLIDES = Table(
    "slides",
    "The cases in the slides of Ryding, Scott and Hoffmann.",
    Column("size", TEXT, "The size of the selective fisheries"),
    ENCOUNTER_RATE,
    Column("slides", TEXT, "The method that they choose"),
    Column("recommended", TEXT, "The one that wiretag chooses"),
    Column("agrees", FLAG, "Whether the two agree"),
    (Column(f"{name}_pmse", NUMBER, f"The `pmse` of `{name}`") for name in ADVISED_METHODS),
    key=["size"],
)

AUDIT_TABLES = (
    STOCK_COVERAGE,
    COVERAGE,
    COVERAGE_BY_AGENCY,
    COVERAGE_BY_GEAR,
    FACTOR_AGREEMENT,
    FACTOR_DISAGREEMENTS,
    HIDDEN_TAGS,
    WITHOUT_STRATUM,
    WHAT_IF,
    DATA_MATRIX,
)
PLAN_TABLES = (OPTIONS, PLAN, CHEAPEST, EXPERIMENT)
ADVISE_TABLES = (ADVICE, GROWTH, SLIDES)
