"""The cases of the study: the default coast, changed in one way at a time."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from wiretag.validation.coast import DEFAULT_COAST, Coast

Values = dict[str, Any]
Change = Callable[[Values], None]

# Tagged fish of each mark, as a multiple of the default coast's.
SIZES = {"small": 1 / 8, "usual": 1, "large": 3}
UNTAGGED_PER_TAGGED = 20
DELAYED_MORTALITY = 0.1
UNSAMPLED_SHARE = 0.2
FEW_BROODS = 2
# These allow for any number of selective fisheries. The others need a coast of their own.
GENERAL_METHODS = ("forward", "ems", "eer", "pr_release with bias", "pr_escapement with bias")


def _unchanged(values: Values) -> None:
    pass


@dataclass(frozen=True)
class Case:
    """`coast` changes what happens. `settings` changes the settings that would match it.

    Where `met`, the assumptions hold for every rate and for the unmarked estimators in `methods`.
    """

    name: str
    description: str
    coast: Change = _unchanged
    settings: Change = _unchanged
    met: bool = False
    methods: tuple[str, ...] = GENERAL_METHODS
    incomplete: bool = False
    untagged: bool = False
    imputed: bool = False
    few_records: bool = False
    broods: int | None = None  # of each stock, if it is not one long series

    def build(self, broods: range, copies: int) -> Values:
        """The coast, with each stock `copies` times in each size. Names are `size species copy`."""
        values = Coast.load(DEFAULT_COAST).model_dump()
        self.coast(values)
        stocks = [
            deepcopy(stock)
            | {"name": f"{size} {stock['species']} {copy}"}
            | {mark: round(stock[mark] * multiple) for mark in ("marked", "unmarked")}
            for stock in values["stock"]
            for size, multiple in SIZES.items()
            for copy in range(copies)
        ]
        last_run_year = broods[-1] + 2 if self.incomplete else None
        return values | {"stock": stocks, "broods": broods, "last_run_year": last_run_year}


def _set(section: str, only: Callable[[Values], bool] = bool, **changes: object) -> Change:
    """Set keys in a table, or in those entries of a list of tables that `only` picks."""

    def change(values: Values) -> None:
        found = values.setdefault(section, {})
        for entry in [found] if isinstance(found, dict) else filter(only, found):
            entry.update(changes)

    return change


def _together(*changes: Change) -> Change:
    def change(values: Values) -> None:
        for each in changes:
            each(values)

    return change


def _keep(species: str, fisheries: Iterable[str] | None = None) -> Change:
    def change(values: Values) -> None:
        values["stock"] = [each for each in values["stock"] if each["species"] == species]
        values["fishery"] = [
            each
            for each in values["fishery"]
            if each["species"] == species and (fisheries is None or each["name"] in fisheries)
        ]

    return change


def _scale(section: str, key: str, factor: float) -> Change:
    def change(values: Values) -> None:
        for entry in (each for each in values[section] if key in each):
            old = entry[key]
            entry[key] = (
                [x * factor for x in old] if isinstance(old, list | tuple) else old * factor
            )

    return change


def _delay_deaths(values: Values) -> None:
    values["delayed_marking_mortality"] = DELAYED_MORTALITY


def _split_stocks(values: Values) -> None:
    for stock in values["stock"]:
        at_sea = {
            each["name"]: each["selective"]
            for each in values["fishery"]
            if each["species"] == stock["species"] and not each["terminal"]
        }
        stock["subgroup"] = [
            {"share": 0.5, "exposure": {n: 2.0 * (s == side) for n, s in at_sea.items()}}
            for side in (True, False)
        ]


def _named(name: str) -> Callable[[Values], bool]:
    return lambda entry: bool(entry.get("name", entry.get("fishery")) == name)


BASE = Case("base", "Chinook and coho on the default coast.", met=True)
MET = (
    BASE,
    Case(
        "thin_samples",
        "Fishing is 1.5 times as hard and half as well sampled; 70% of fish stray.",
        coast=_together(
            _scale("fishery", "encounter_rate", 1.5),
            _scale("fishery", "sample_rate", 0.5),
            _set("stock", stray_rate=0.7),
        ),
        met=True,
    ),
    Case(
        "uneven_samples",
        "The odds of being sampled differ between weeks with a CV of 1.5, not 0.75.",
        coast=_set("fishery", sample_rate_cv=1.5),
        met=True,
    ),
    Case(
        "few_records",
        "Each stock has two broods, and there are no catch/sample records.",
        few_records=True,
        broods=FEW_BROODS,
        met=True,
    ),
    Case(
        "nine_broods",
        "Many Chinook stocks of nine broods each, for means over broods and over years.",
        coast=_keep("chinook"),
        broods=9,
        met=True,
    ),
    Case(
        "size_limits",
        "Trollers hook Chinook of all ages, release the short ones, and fish on without retention.",
        coast=_together(
            _keep("chinook"),
            _set(
                "fishery",
                lambda entry: entry["name"].endswith("troll"),
                encounter_rate=[0.12],
                vulnerable_share=[0.05, 0.6, 0.95, 1.0],
                sublegal_release_mortality=0.26,
                release_mortality=0.21,
                non_retention_ratio=0.5,
            ),
        ),
        met=True,
        methods=(),
    ),
    Case(
        "mixed_bag",
        "Selective fisheries keep 45% of unmarked fish; Area 9 is sampled visually.",
        coast=_together(
            _set("fishery", unmarked_retention_rate=0.45),
            _set("fishery", _named("WA Area 9 sport"), visual=True),
        ),
        met=True,
    ),
    Case(
        "one_selective",
        "Coho meet a non-selective fishery, then one selective one with a test fishery.",
        _together(
            _keep("coho", ["WA Area 4/4B troll", "WA Area 4/4B sport", "WA Area 10E net"]),
            _set("fishery", _named("WA Area 4/4B sport"), test_fishery=200),
        ),
        met=True,
        methods=(*GENERAL_METHODS, "pr_release", "pr_nonselective", "sit", "dot"),
    ),
    Case(
        "terminal_selective",
        "Coho meet their only selective fishery in the terminal area.",
        _together(
            _keep("coho", ["WA Area 4/4B troll", "WA Area 9 sport"]),
            _set("fishery", _named("WA Area 9 sport"), terminal=True, encounter_rate=[0.25]),
        ),
        met=True,
        methods=(*GENERAL_METHODS, "pr_release", "pr_nonselective", "sit", "terminal"),
    ),
    Case(
        "bootstrap",
        "As base, with intervals from 200 draws.",
        settings=_set("uncertainty", bootstrap=200),
        met=True,
    ),
    Case(
        "incomplete_broods",
        "Chinook broods with one to three years to come, after nine complete ones.",
        coast=_keep("chinook"),
        incomplete=True,
        met=True,
    ),
    Case(
        "no_partner",
        "Unmarked fish are many and untagged, so their rates rest on the marked group.",
        coast=_together(
            _set("stock", double_index=False), _scale("stock", "unmarked", UNTAGGED_PER_TAGGED)
        ),
        untagged=True,
        met=True,
    ),
    Case(
        "known_marking_mortality",
        "A tenth of marked fish die of their clip after release, and the settings say so.",
        _delay_deaths,
        met=True,
        methods=("forward",),
    ),
    Case(
        "imputed",
        "A fifth of the weeks of catch are unsampled and imputed; all are alike.",
        coast=_set("fishery", unsampled=UNSAMPLED_SHARE, patchiness=0),
        settings=_set("expansion", impute_unsampled=True),
        imputed=True,
        met=True,
    ),
)
BROKEN = (
    Case(
        "unsampled_catch",
        "A fifth of the weeks of catch are unsampled, and not imputed.",
        _set("fishery", unsampled=UNSAMPLED_SHARE),
    ),
    Case(
        "unsampled_strays",
        "The spawning grounds are never sampled.",
        _set("spawning_ground", unsampled=1.0),
    ),
    Case(
        "thin_strays",
        "As few_records, but a quarter of fish stray to grounds that are sampled at only 2%.",
        _together(_set("stock", stray_rate=0.25), _set("spawning_ground", sample_rate=0.02)),
        few_records=True,
        broods=FEW_BROODS,
    ),
    Case(
        "thin_spawners",
        "No fish returns to a hatchery, and the spawning grounds are sampled at only 5%.",
        _together(_set("stock", stray_rate=1.0), _set("spawning_ground", sample_rate=0.05)),
    ),
    Case(
        "totals_taken_as_known",
        "Sport catch and spawners are estimated, but analysed with --known-totals.",
        settings=_set("expansion", known_totals=True),
    ),
    Case(
        "sub_groups",
        "At sea, half of the fish meet only selective fisheries and half only the others.",
        _split_stocks,
    ),
    Case(
        "delayed_marking_mortality",
        "A tenth of marked fish die of their clip after release, unknown to the analyst.",
        _delay_deaths,
        _set("selective", delayed_marking_mortality=0.0),
    ),
    Case(
        "unequal_survival",
        "The two marks' survival differs from brood to brood, with a CV of 15%.",
        _set("stock", unequal_survival_cv=0.15),
    ),
    Case(
        "release_mortality",
        "Release mortality is twice what is assumed.",
        _scale("fishery", "release_mortality", 2),
        _scale("fishery", "release_mortality", 1 / 2),
    ),
    Case(
        "natural_mortality",
        "Natural mortality is a quarter lower than assumed.",
        settings=_scale("stock", "natural_mortality", 4 / 3),
    ),
    Case(
        "wrong_flag",
        "The selective fishery in Area 9 is reported as non-selective.",
        settings=_set("fishery", _named("WA Area 9 sport"), selective="non-selective"),
    ),
)
CASES = {case.name: case for case in (*MET, *BROKEN)}
