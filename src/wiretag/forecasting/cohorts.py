"""Where a stock's forecast starts: the years, the broods at sea, and the draws of every error."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.forecasting.abundance import (
    draw_abundance,
    draw_maturation,
    predict_abundance,
    standard_draws,
)
from wiretag.forecasting.base import base_rates, draw_fishing, report_low_years
from wiretag.forecasting.history import Basis, History
from wiretag.forecasting.model import StockModel
from wiretag.forecasting.proposals import MOST_YEARS, Abundance, Proposals, is_about
from wiretag.messages import as_ranges
from wiretag.settings.model import Settings
from wiretag.uncertainty.quantity import Floats, reciprocal

RECENT_RELEASES = 3
YOUR_OWN = "your own figure"


def _years_shown(history: History, asked: int | Sequence[int]) -> list[int]:
    following = history.last_year + 1
    years = sorted({*asked} if isinstance(asked, Sequence) else range(following, following + asked))
    if not following <= years[0] <= years[-1] < following + MOST_YEARS:
        raise WiretagError(
            f"years: the records of {history.stock} run to {history.last_year}, so choose among "
            f"{following} to {following + MOST_YEARS - 1}. To forecast a past year from the years "
            "before it, use --last-run-year."
        )
    return years


def _releases(
    history: History, wanted: range, shown: list[int], findings: Findings
) -> dict[int, float]:
    """The fish released in each brood that could be at sea. Those to come are like recent ones."""
    broods = history.broods
    known = dict(enumerate(broods.released, start=broods.first))
    usual = float(broods.released[broods.released > 0][-RECENT_RELEASES:].mean())
    # A brood goes to sea in the year before its first ocean age.
    latest = history.last_year + 1 - history.first_age
    missing = [brood for brood in wanted if not known.get(brood)]
    alive = any(known.get(brood) for brood in wanted if brood + history.first_age <= shown[0])
    assumed = [b for b in missing if not alive or (b > latest and known.get(latest))]
    for code, found, message, action in (
        (
            "release_assumed",
            assumed,
            "Broods that are needed have not been released, or no tagged brood is still at sea.",
            f"Each is taken to be like the last {RECENT_RELEASES} releases.",
        ),
        (
            "brood_untagged",
            set(missing) - set(assumed),
            "Broods that will be at sea have no tagged release in the files.",
            "They add no fish, so the rates are of the other ages. Add their releases, or give "
            "their abundance.",
        ),
    ):
        sample = [f"{history.stock}: {as_ranges(set(found))}"]
        findings.add(code, "warning", len(found), message, action, sample=sample)
    return {brood: usual if brood in assumed else known.get(brood, 0.0) for brood in wanted}


def stock_model(
    history: History, asked: Proposals, settings: Settings, findings: Findings
) -> StockModel:
    """Forecast each brood from the last age that it was seen at, and draw all the errors."""
    base = base_rates(history, asked.base_years, findings)
    findings.add(
        "forecast_of_early_run",
        "info",
        int(history.birth_month > 1),
        "Stocks return before the summer's fishing at sea.",
        "A year's deaths at sea are those since their birth month of the year before, some of "
        "which have already happened.",
        sample=[history.stock],
    )
    findings.add(
        "unmarked_tags_only",
        "warning",
        int(history.tagged_mark == "unmarked"),
        "Stocks have no marked tags to give the encounter rates of selective fisheries.",
        "Their rates are lower bounds, and only unmarked fish are forecast.",
        sample=[history.stock],
    )
    report_low_years(history, base, findings)
    shown, broods, first_age = _years_shown(history, asked.years), history.broods, history.first_age
    random = np.random.default_rng([settings.uncertainty.seed, zlib.crc32(history.stock.encode())])
    wanted = range(shown[0] - first_age - history.ages + 1, shown[-1] - first_age + 1)
    released = _releases(history, wanted, shown, findings)

    def ages_seen(brood: int) -> int:
        row = brood - broods.first
        known = np.isfinite(broods.run[row]) if 0 <= row < len(broods.run) else np.zeros(0)
        past = known[: max(history.last_year - brood - first_age + 1, 0)]
        return int(np.flatnonzero(past).max(initial=-1)) + 1

    entry = {brood: ages_seen(brood) for brood in wanted if released[brood]}
    first = min(shown[0], *(brood + first_age + age for brood, age in entry.items()))
    shape = (shown[-1] - first + 1, asked.draws + 1)
    of_the_year = standard_draws(random, shape)
    entering = {mark: np.zeros((shape[0], history.ages, shape[1])) for mark in history.multiples}
    for brood, age in entry.items():
        row, year = brood - broods.first, brood + first_age + age - first
        prediction = predict_abundance(broods, row, age, released[brood])
        fish = draw_abundance(prediction, of_the_year[year], random)
        for mark, multiples in history.multiples.items():
            tagged = row < len(multiples) and broods.released[row] > 0
            entering[mark][year, age] = (
                fish * multiples[row if tagged else np.flatnonzero(broods.released)[-1]]
            )
    cv = settings.uncertainty.release_mortality_cv
    model = StockModel(
        history,
        base,
        first,
        shown,
        entering,
        {brood: _method(history, age) for brood, age in entry.items()},
        draw_fishing(history, base, shape, random),
        draw_maturation(broods, settings.cohort.reference_broods, shape, random),
        _lognormal(cv, shape[1], random) if cv else np.ones(1),
    )
    own = [each for each in asked.abundance if is_about(each, history.stock)]
    return _with_own_abundance(model, own, random) if own else model


def _method(history: History, age: int) -> str:
    """What a brood that enters at this age is forecast from."""
    if age:
        return f"its run at age {history.first_age + age - 1}"
    return "its release" if history.broods.released.max() > 1 else "earlier broods"


def _lognormal(cv: float, draws: int, random: np.random.Generator) -> Floats:
    return np.asarray(np.exp(np.sqrt(np.log1p(cv**2)) * standard_draws(random, (draws,))))


def _with_own_abundance(
    model: StockModel, given: list[Abundance], random: np.random.Generator
) -> StockModel:
    """Start again from the first year shown. Ages that are not given keep their proportion."""
    history, skip = model.history, model.shown[0] - model.first
    base, entering, methods = model.fishing(()), {}, dict(model.methods)
    errors = [_lognormal(each.cv, model.effort.shape[-1], random) for each in given]
    for mark, forecast_fish in model.entering.items():
        start = model.run(mark, base[mark])[model.shown[0]]
        entering[mark] = fish = np.concatenate([[start.abundance], forecast_fish[skip + 1 :]])
        own = [
            (each, error)
            for each, error in zip(given, errors, strict=True)
            if each.mark in (None, mark)
        ]
        by_age = {
            each.age - history.first_age: each.fish * error
            for each, error in own
            if each.age and each.fish is not None
        }
        if outside := [age + history.first_age for age in by_age if not 0 <= age < history.ages]:
            raise WiretagError(
                f"abundance.age: {history.stock} is at sea at ages {history.first_age} to "
                f"{history.first_age + history.ages - 1}, not {outside[0]}."
            )
        if by_age:
            forecast = fish[0, list(by_age), 0].sum()
            fish *= sum(each[0] for each in by_age.values()) / forecast if forecast else 1
            fish[0, list(by_age)] = list(by_age.values())
        for each, error in own:
            if each.terminal_run:
                if by_age:
                    raise WiretagError(
                        f"abundance: give {history.stock} fish by age or a terminal_run, not both."
                    )
                fish[0] *= each.terminal_run * error * reciprocal(start.terminal_run)
                fish[1:] *= each.terminal_run * reciprocal(start.terminal_run[:1])
        youngest = model.shown[0] - history.first_age
        methods |= {youngest - age: YOUR_OWN for age in by_age}
        if own:
            history = replace(
                history, basis=history.basis | {mark: Basis("scaled to your own abundance")}
            )
    return replace(
        model,
        history=history,
        first=model.shown[0],
        entering=entering,
        methods=methods,
        effort=model.effort[skip:],
        maturation=model.maturation[skip:],
    )
