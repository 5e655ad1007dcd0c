"""Which convention an analysis follows. A new one is added here, and nowhere in the pipeline."""

from typing import Self

from wiretag.assumptions import Assumptions, Convention
from wiretag.conventions.ctc.committee import Committee, refuse_hrj, refuse_or_skip
from wiretag.findings import Findings
from wiretag.rmis.reading import Records
from wiretag.settings.model import Settings


class NoConvention(Convention):
    """wiretag's own way. A convention's files are refused, with the option that reads them."""

    @classmethod
    def load(cls, settings: Settings, findings: Findings) -> Self:
        """Refuse them as escapement."""
        refuse_hrj(settings.escapement)
        return super().load(settings, findings)

    def with_records(
        self, records: Records, assumptions: Assumptions, findings: Findings
    ) -> tuple[Records, Assumptions]:
        """Refuse them as the records, and name them if they lie beside RMIS's."""
        refuse_or_skip(records, findings)
        return records, assumptions


def load_assumptions(settings: Settings, findings: Findings) -> Assumptions:
    """The assumptions of these settings, under the convention that they ask for."""
    return Assumptions.load(settings, findings, Committee if settings.ctc.in_use else NoConvention)
