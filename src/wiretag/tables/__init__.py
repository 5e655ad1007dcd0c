"""Every output table, declared once. The manual's page of columns is written from these."""

from collections.abc import Mapping

import polars as pl

from wiretag.findings import FINDINGS
from wiretag.tables.analysis import ANALYSIS_TABLES
from wiretag.tables.comparison import CHANGES, COMPARISONS
from wiretag.tables.forecast import FORECAST_TABLES
from wiretag.tables.programme import ADVISE_TABLES, AUDIT_TABLES, PLAN_TABLES
from wiretag.tables.returns import RETURN_TABLES, TAG_CODE_RETURNS
from wiretag.tables.simulation import SIMULATE_TABLES
from wiretag.tables.treaty import TREATY_TABLES
from wiretag.tables.validation import CALIBRATE_TABLES, GENERATE_TABLES

OUTPUTS = {
    command: {table.name: table for table in tables}
    for command, tables in {
        "analyze": (*ANALYSIS_TABLES.values(), *RETURN_TABLES, *TREATY_TABLES),
        "compare": (COMPARISONS, TAG_CODE_RETURNS, FINDINGS),
        "changes": (CHANGES, FINDINGS),
        "forecast": (*FORECAST_TABLES, FINDINGS),
        "audit": (*AUDIT_TABLES, FINDINGS),
        "plan": (*PLAN_TABLES, FINDINGS),
        "advise": (*ADVISE_TABLES, FINDINGS),
        "simulate": (*SIMULATE_TABLES, FINDINGS),
        "generate": GENERATE_TABLES,
        "calibrate": CALIBRATE_TABLES,
    }.items()
}


def as_declared(command: str, tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """A command's tables in their declared order, each with just its declared columns and types."""
    declared = OUTPUTS[command]
    names = sorted(tables, key=list(declared).index)
    return {name: declared[name].conform(tables[name]) for name in names}
