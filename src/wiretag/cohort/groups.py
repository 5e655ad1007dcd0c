"""Tag codes into groups: one stock, brood year and mark, unless the user lists codes."""

from collections.abc import Sequence

import polars as pl

from wiretag.cohort.stocks import apply_life_histories, assign_stocks
from wiretag.cohort.terminal import home_areas
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.rmis.codes import SPECIES
from wiretag.rmis.repairs import pad_codes
from wiretag.settings.fields import require_matches
from wiretag.settings.model import Filter, Settings
from wiretag.settings.presets import LIFE_HISTORIES

# The `series_mark` of a group that stands for the untagged unmarked twins of a marked one.
STAND_IN = "forward"
MINORITY_REPORTED = 0.05
FROM_LARGEST_CODE = (
    "stock",
    "site",
    "species",
    "brood_year",
    "mark",
    "first_age",
    "last_age",
    "oldest_age",
    "natural_mortality",
    "maturation",
    "basin",
    "terminal_areas",
    "release_location_code",
    "wild",
)


def usable_releases(releases: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Tagged Chinook and coho releases of known brood that were not destroyed."""
    tagged = releases.filter(~pl.col("tag_code").str.starts_with("!"))
    problems = {
        "release_other_species": (
            ~pl.col("species").replace(SPECIES).is_in(list(LIFE_HISTORIES)).fill_null(False),
            "Releases are of a species other than Chinook and coho.",
        ),
        "release_without_brood": (pl.col("brood_year").is_null(), "Releases have no brood year."),
        "release_destroyed": (
            pl.col("study_integrity").eq_missing("D"),
            "Releases are recorded as destroyed.",
        ),
    }
    for code, (problem, message) in problems.items():
        findings.add_records(
            code, "info", tagged.filter(problem), message, "Left out.", show="tag_code"
        )
        tagged = tagged.filter(~problem)
    return tagged


def describe_codes(
    releases: pl.DataFrame, areas: pl.DataFrame, settings: Settings, findings: Findings
) -> pl.DataFrame:
    """A row per tag code, with its stock, its mark, and the `name` of its group."""
    codes = assign_stocks(usable_releases(releases, findings), findings)
    if codes.is_empty():
        raise WiretagError(
            "The files hold no releases of tagged Chinook or coho. Add the RMIS release file "
            "for these tag codes."
        )
    unmarked = pl.col("recorded_unmarked").fill_null(
        pl.col("tagged_unmarked") > pl.col("tagged_marked")
    )
    codes = (
        apply_life_histories(codes, settings)
        .join(
            home_areas(areas, codes["release_location_code"]),
            on="release_location_code",
            how="left",
        )
        .with_columns(
            mark=pl.when(unmarked).then(pl.lit("unmarked")).otherwise(pl.lit("marked")),
            wild=pl.col("rearing_type").is_in(["W", "M"]).fill_null(pl.col("hatchery").is_null()),
            production=pl.when(pl.col("tagged") > 0).then(
                pl.col("total_released") / pl.col("tagged")
            ),
        )
        .with_columns(name=pl.format("{} {} {}", "stock", "brood_year", "mark"))
        .sort("tag_code")
    )
    listed: set[str] = set()
    for number, entry in enumerate(settings.group, start=1):
        members = listed_codes(f"group[{number}].tag_codes", entry.tag_codes, codes)
        if twice := listed & set(members["tag_code"]):
            raise WiretagError(f"group[{number}]: tag code {min(twice)} is in two groups.")
        listed |= set(members["tag_code"])
        check_alike(f"group[{number}]", members, ["species", "brood_year", "mark", "first_age"])
        chosen = pl.col("tag_code").is_in(members["tag_code"].implode())
        codes = codes.with_columns(name=pl.when(chosen).then(pl.lit(entry.name)).otherwise("name"))
    return codes


def listed_codes(key: str, tag_codes: Sequence[str], codes: pl.DataFrame) -> pl.DataFrame:
    """The rows of the tag codes that a user listed, all of which must exist."""
    wanted = pad_codes(
        pl.Series([code for text in tag_codes for code in text.replace(",", " ").split()])
    )
    if unknown := sorted(set(wanted) - set(codes["tag_code"])):
        raise WiretagError(
            f"{key}: no usable release has the tag code {', '.join(unknown[:5])}. "
            "Check the code, or add its release record."
        )
    return codes.filter(pl.col("tag_code").is_in(wanted.implode()))


def check_alike(key: str, members: pl.DataFrame, columns: Sequence[str]) -> None:
    """Refuse tag codes that cannot be one cohort."""
    for name in columns:
        if members[name].n_unique() > 1:
            found = members.unique(name, maintain_order=True).select("tag_code", name).rows()
            described = ", ".join(f"{code} is {value}" for code, value in found)
            raise WiretagError(f"{key}: its tag codes differ in {name} ({described}). Split it.")


def form_groups(codes: pl.DataFrame) -> pl.DataFrame:
    """A row per group `name` in `codes`, in order of stock, brood and mark."""
    counted = (pl.col("tagged") > 0).fill_null(False).all()
    return (
        codes.sort("tagged", "tag_code", descending=[True, False], nulls_last=True)
        .group_by("name")
        .agg(
            pl.col(FROM_LARGEST_CODE).first(),
            tag_codes=pl.col("tag_code").sort().str.join(" "),
            tagged_released=pl.when(counted).then(pl.col("tagged").sum()),
            total_released=pl.when(counted).then(pl.col("total_released").sum()),
        )
        .sort("stock", "brood_year", "mark", "name")
    )


def select_groups(groups: pl.DataFrame, wanted: Filter) -> pl.Series:
    """Whether each group passes the filters."""
    stocks = require_matches("filter.stock", wanted.stock, set(groups["stock"]), anywhere=True)
    allowed = {
        "stock": stocks,
        "brood_year": wanted.brood,
        "species": wanted.species,
        "mark": wanted.mark,
    }
    selected = pl.repeat(True, groups.height, eager=True)
    for name, values in allowed.items():
        narrowed = selected & groups[name].is_in(list(values)) if values else selected
        if not narrowed.any():
            present = groups.filter(selected)[name].unique().sort().cast(pl.String)
            raise WiretagError(
                f"filter.{name.removesuffix('_year')}: no group is left. "
                f"Valid choices: {', '.join(present)}."
            )
        selected = narrowed
    return selected.alias("selected")


def report_marks(codes: pl.DataFrame, findings: Findings) -> None:
    """Say which tag codes are not simply marked or unmarked."""
    known = pl.col("tagged_marked") + pl.col("tagged_unmarked")
    minority = pl.min_horizontal("tagged_marked", "tagged_unmarked") / known
    mixed = codes.filter(known > 0, minority > MINORITY_REPORTED)
    findings.add_each(
        "mixed_marks",
        "warning",
        mixed.select(pl.format("{} ({}%)", "tag_code", (100 * minority).round(1))).to_series(),
        f"Tag codes hold both marks, with a minority above {MINORITY_REPORTED:.0%}.",
        "All fish of such a code, released and recovered, go by the mark of its majority.",
    )
    findings.add_each(
        "mark_unknown",
        "warning",
        codes.filter(known == 0)["tag_code"],
        "Tag codes have no count of tagged fish with a known mark.",
        "Taken as marked, as tagged fish were before mass marking. Without any count, survival "
        "and double index estimates are left empty.",
    )
    findings.add_each(
        "release_warning",
        "info",
        codes.filter(study_integrity="W")["tag_code"],
        "The releasing agency reported a serious problem with these tag codes.",
        "They are counted. See the comments of their release records.",
    )
