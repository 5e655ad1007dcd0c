"""The settings, with the tables that they name read and checked."""

from dataclasses import dataclass
from typing import Self

import polars as pl

from wiretag.cohort.fisheries import Fisheries
from wiretag.cohort.terminal import read_terminal_areas
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.settings.model import Settings
from wiretag.settings.rulebook import Rulebook
from wiretag.settings.tables import LengthAtAge, NaturalReturn, TotalSpawners, read_rows


@dataclass(frozen=True)
class Assumptions:
    """Everything that an analysis takes as given."""

    settings: Settings
    rules: Rulebook
    fisheries: Fisheries
    terminal_areas: pl.DataFrame
    lengths: Rulebook
    total_spawners: list[tuple[str, TotalSpawners]]
    natural_returns: dict[str, list[tuple[str, NaturalReturn]]]

    @classmethod
    def load(cls, settings: Settings, findings: Findings) -> Self:
        """Read the tables. This comes before the records, so that a slip is reported at once."""
        rules = Rulebook.of(settings, findings)
        fisheries = Fisheries.of(settings, findings)
        rules.check_names(fishery=fisheries.names(), region=fisheries.names("region"))
        lengths = Rulebook(())
        if settings.length_at_age is not None:
            aliases = {"age": "ages", "month": "months"}
            lengths = Rulebook(
                tuple(read_rows(settings.length_at_age, LengthAtAge, findings, aliases))
            )
        if rules.gives("size_limit") and not lengths.rules:
            raise WiretagError(
                "size_limit needs length_at_age, a table of mean and sd by age. Add it, or give "
                "vulnerable_share in place of the size limit."
            )
        spawners = settings.total_spawners
        return cls(
            settings=settings,
            rules=rules,
            fisheries=fisheries,
            terminal_areas=read_terminal_areas(settings.terminal_areas, findings),
            lengths=lengths,
            total_spawners=[] if spawners is None else read_rows(spawners, TotalSpawners, findings),
            natural_returns={
                stock.name: read_rows(stock.returns, NaturalReturn, findings, {"year": "run_year"})
                for stock in settings.natural_stock
            },
        )

    @property
    def by_month(self) -> bool:
        """Whether catch must be kept apart by month."""
        cohort = self.settings.cohort
        return (
            cohort.step_months != (1,) or self.rules.selects_months or self.lengths.selects_months
        )
