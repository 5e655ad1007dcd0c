"""What each table holds, in the order of the workbook."""

DESCRIPTIONS = {
    "groups": "Each group's releases, recoveries, survival and whole-brood rates.",
    "exploitation": (
        "Deaths and rates by group, age and fishery. The CSV also lists sampled fisheries "
        "without tags."
    ),
    "cohorts": "Abundance, deaths, maturation and adult equivalents by group and age.",
    "steps": "The same by time step.",
    "averages": "Simple rates and their PSE by fishery, averaged over complete broods.",
    "precision": "Mean PSE of small, middling and large rates.",
    "calendar_years": "Calendar-year rates by fishery, in adult equivalents.",
    "total_mortality": (
        "Distribution of all deaths and escapement by catch year. Intervals are in "
        "distribution.csv."
    ),
    "reported_catch": "Distribution of landed catch and escapement by catch year.",
    "unmarked": "Marked and unmarked rates side by side.",
    "dit_groups": "Each double index group's ratios, return test and recommended method.",
    "dit": "Unmarked deaths in selective fisheries by method and fishery.",
    "dit_ratios": "The unmarked ratio seen at each age.",
    "dit_pooled": "The return test pooled over broods.",
    "natural_cohorts": "Natural stocks' cohorts by brood and age.",
    "natural_deaths": "Natural stocks' deaths by brood, age and fishery.",
    "contribution": "The hatchery share of spawners by year.",
    "sensitivity": "Results with each assumed rate lowered and raised.",
    "assumptions": "Every value assumed, with its source.",
    "accounting": "How each recovery was counted.",
    "findings": "Problems in the data, and what was done about each.",
}
