"""Solving the model of some stocks, and one stock's solution with its covariances."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from wiretag.analysis.batches import Batch
from wiretag.analysis.counting import ExpandedRecords
from wiretag.assumptions import Assumptions
from wiretag.cohort.model import Solution, assumption_cvs
from wiretag.errors import WiretagError
from wiretag.fisheries.maps import IS_CATCH
from wiretag.measures import definitions as measure
from wiretag.measures.basis import Basis, Measure
from wiretag.measures.rows import Rows
from wiretag.measures.summary import Summary
from wiretag.recoveries.cells import holds
from wiretag.schema import NUMBER, ROW, TEXT, Column, Table
from wiretag.selective.forward import BothMarks, with_single_index
from wiretag.settings.model import Settings
from wiretag.tables.analysis import EXPLOITATION, PROJECTED
from wiretag.uncertainty.noise import Bootstrap, DeltaMethod, Noise
from wiretag.uncertainty.quantity import Floats, Mask, Quantity, stack

ESTIMATES = Table(
    "estimates",
    "One stock's estimates, a row for each.",
    Column("estimate", ROW, "The estimate's number"),
    EXPLOITATION.pick("group", "brood_year", "mark", "age", "fishery"),
    Column("measure", TEXT, "The column of an analysis's tables that it stands for"),
    Column("value", NUMBER, "The estimate"),
    Column("se", NUMBER, "Its standard error"),
    key=["estimate"],
    numbered=True,
)


def make_noise(settings: Settings, batch: int = 0, draws: int = 0, part: int = 0) -> Noise:
    """The delta method, or one `part` of a bootstrap, whichever thread draws it."""
    uncertainty, cvs = settings.uncertainty, assumption_cvs(settings)
    if not uncertainty.bootstrap:
        return DeltaMethod(cvs)
    generator = np.random.default_rng([uncertainty.seed, batch, part])
    return Bootstrap(draws or uncertainty.bootstrap, generator, cvs)


def model_of(batch: Batch, assumptions: Assumptions) -> BothMarks:
    """A batch's model, with an unmarked cohort for each single index group that needs one."""
    every = assumptions.settings.selective.single_index == "all"
    groups = with_single_index(batch.groups, batch.recovered.cells, every=every)
    return BothMarks.of(batch.recovered, groups, assumptions)


def solve(model: BothMarks, noise: Noise) -> Solution:
    """The solution that an analysis reports."""
    full = model.everything.assumptions.settings.selective.standard_errors == "full"
    return model.solve(noise, process_error_in_imputed=full).solution


@dataclass(frozen=True, repr=False)
class SolvedStock:
    """One stock's cohorts, solved by the delta method. `Analysis.solve` returns this.

    Estimates of different broods are not independent. Their tags come from the same samples of
    spawners, they share any error in the assumed rates, and incomplete broods borrow from complete
    ones. Sums and differences of them therefore need their covariances.

    Attributes
    ----------
    stock : str
        The stock's name.
    estimates : polars.DataFrame
        A row for each estimate, with its `group`, `brood_year`, `mark`, `age`, `fishery`,
        `measure`, `value` and `se`. The measures `landed`, `deaths`, `escapement`, `abundance`,
        `terminal_run` and `recruits` are in fish. `ser` and `aeq_er` are fractions. Groups whose
        rates are withheld have only the first three.
    model, solution, fishery_years
        For the jobs that wiretag builds on an analysis. They are not part of the public API.

    Examples
    --------
    >>> import polars as pl
    >>> import wiretag
    >>> solved = wiretag.analyze(wiretag.generate().records).solve("Chinook")
    >>> rates = solved.estimates.filter(
    ...     pl.col("brood_year").is_in([2014, 2015]), measure="aeq_er", mark="marked", fishery="all"
    ... )
    >>> covariance = solved.covariance(rates)
    >>> covariance.shape
    (2, 2)
    >>> se_of_difference = (covariance.trace() - 2 * covariance[0, 1]) ** 0.5
    """

    stock: str
    model: BothMarks
    solution: Solution
    fishery_years: pl.DataFrame

    def __repr__(self) -> str:
        return f"<SolvedStock {self.stock}>"

    @property
    def estimates(self) -> pl.DataFrame:
        """A row for each estimate."""
        return self._listed[0]

    def covariance(self, estimates: pl.DataFrame) -> Floats:
        """Give the covariance matrix of some of the estimates.

        Parameters
        ----------
        estimates : polars.DataFrame
            Rows of `estimates`, such as a filter on it leaves.

        Returns
        -------
        numpy.ndarray
            A row and a column for each of them, in their order. Its diagonal is `se` squared.
        """
        if "estimate" not in estimates.columns:
            raise WiretagError("covariance takes rows of `estimates`, with their column estimate.")
        jacobian = self._listed[1][estimates["estimate"].to_numpy()].jacobian
        if jacobian is None:
            return np.zeros((estimates.height, estimates.height))
        return np.asarray((jacobian @ jacobian.T).toarray())

    def with_totals_known(self) -> "SolvedStock":
        """Solve again with no error on any catch or escapement total.

        Returns
        -------
        SolvedStock
            The same estimates, with the error that more tags would remove.
        """
        model = replace(self.model, recovered=self.model.recovered.with_totals_known())
        return replace(self, model=model, solution=_by_delta_method(model))

    @cached_property
    def _listed(self) -> tuple[pl.DataFrame, Quantity]:
        settings = self.model.everything.assumptions.settings
        summary = Summary(settings.uncertainty.confidence)
        parts = list(
            _estimates(
                Basis(
                    self.solution,
                    self.fishery_years,
                    settings.override("expansion", ser_variance="delta"),
                    summary,
                )
            )
        )
        quantity = stack([values for _, values in parts])
        rows = pl.concat([keys for keys, _ in parts], how="diagonal_relaxed")
        about = self.solution.groups.select("stock", "brood_year", "mark", group="name")
        rows = rows.with_columns(
            *about[rows["group"]], value=quantity.point, se=np.sqrt(quantity.variance())
        )
        own = holds(rows, pl.col("stock") == self.stock)
        return ESTIMATES.complete(rows.filter(own)), quantity[np.flatnonzero(own)]


def solve_stock(stock: str, counted: ExpandedRecords, assumptions: Assumptions) -> SolvedStock:
    """Solve a stock beside any others that its double index groups tie it to."""
    groups = counted.groups
    family = groups["family"].is_in(groups.filter(stock=stock)["family"].implode())
    model = model_of(Batch.of(0, groups, counted.recovered, family.to_numpy()), assumptions)
    return SolvedStock(stock, model, _by_delta_method(model), counted.fishery_years)


def _by_delta_method(model: BothMarks) -> Solution:
    return solve(model, DeltaMethod(assumption_cvs(model.everything.assumptions.settings)))


def _estimates(basis: Basis) -> Iterator[tuple[pl.DataFrame, Quantity]]:
    """The keys and the values of each measure, wherever it is known."""
    solution, key = basis.solution, ["group", "age", "fishery"]
    every = basis.entries.by(*key, totals=key[1:])
    catch = every.filter(every.has(basis.has_fish & solution.where(IS_CATCH)))
    broods = catch.filter(catch.is_total("age"))
    ages = every.filter(every.is_total("fishery") & ~every.is_total("age"))
    ages = ages.filter(measure.ABUNDANCE.of(basis, ages).value > 0)
    seen = pl.col("fishery").ne_missing(PROJECTED)
    whole = every.filter(every.is_total(*key[1:]))
    run = measure.terminal_run(strays_mature=basis.settings.cohort.strays_mature)
    listed: dict[str, tuple[Measure, Rows, Mask | None]] = {
        "landed": (measure.LANDED, catch.filter(holds(catch.keys, seen)), None),
        "deaths": (measure.DEATHS, catch, None),
        "ser": (measure.SER, broods.filter(holds(broods.keys, seen)), solution.sound),
        "aeq_er": (measure.AEQ_ER, broods, solution.finished),
        "escapement": (measure.SPAWNERS, ages, None),
        "abundance": (measure.ABUNDANCE, ages, solution.sound),
        "terminal_run": (run, ages, solution.sound),
        "recruits": (measure.ABUNDANCE, whole, solution.from_the_start),
    }
    for name, (each, rows, groups) in listed.items():
        known = rows if groups is None else rows.filter(groups[basis.group(rows)])
        yield (
            known.labels.with_columns(measure=pl.lit(name)),
            each.of(basis, known).with_derivatives(),
        )
