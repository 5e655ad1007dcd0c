"""The precision that a design gives, and the tags or sampling that a target takes."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

from wiretag.analysis.study import Study
from wiretag.assumptions import Assumptions
from wiretag.errors import WiretagError
from wiretag.findings import Findings
from wiretag.formats.opening import Input
from wiretag.programme.history import recent_history
from wiretag.programme.plan_tables import (
    cheapest_table,
    needs_table,
    options_table,
    precision_curves,
)
from wiretag.programme.targets import Design, targets_from_history, targets_from_numbers
from wiretag.rmis.reading import Records, read
from wiretag.settings.model import Filter, Settings

FROM_HISTORY = ("survival", "exploitation_rate", "sample_rate", "total_cv", "cohort_cv")


def plan(
    inputs: Records | Input | Iterable[Input] | None = None,
    settings: Settings | Mapping[str, object] | str | os.PathLike[str] | None = None,
    **design: object,
) -> Study:
    """Expected precision of a simple rate, and the tags or sample rate that reach `target_pse`.

    Give `tags`, `survival` (to catch and escapement) and `exploitation_rate`, and optionally
    `sample_rate`, `total_cv` and `cohort_cv`. Or give RMIS `inputs`, and optionally `tags`,
    `fishery`, `pool` and `broods`, to plan from a stock's history. With `tag_cost` and
    `sample_cost` it finds the cheapest mix; `catch` is needed unless catch/sample records give it.
    """
    asked, findings = Design.parse(design, "plan"), Findings()
    given: dict[str, object] = {"design": asked.model_dump(mode="json")}
    tables = {}
    if inputs is None:
        if Settings.of(settings).filter != Filter():
            raise WiretagError(
                "plan: stock and other filters pick from RMIS files, and none were given."
            )
        tags, targets = targets_from_numbers(asked)
    else:
        if clash := [name for name in FROM_HISTORY if name in design]:
            raise WiretagError(
                f"plan: {', '.join(clash)} would come from the records. Give one or the other."
            )
        records = inputs if isinstance(inputs, Records) else read(inputs)
        settings = Settings.of(settings)
        given |= Assumptions.load(settings, Findings()).record()
        history = recent_history(records, settings, asked.broods, findings)
        history = replace(history, tags=asked.tags or round(history.tags))
        tags, targets = int(history.tags), targets_from_history(history, asked)
        tables["options"] = options_table(history, asked)
        given |= {
            "stock": history.stock,
            "broods": history.broods,
            "inputs": records.files.to_dicts(),
        }
    tables["plan"] = needs_table(targets, tags, asked.target_pse)
    if asked.tag_cost is not None and asked.sample_cost is not None:
        tables["cheapest"] = cheapest_table(targets, asked.tag_cost, asked.sample_cost)
    figures = {"curves": precision_curves(targets[0], tags, asked)}
    return Study("plan", tables | {"findings": findings.table()}, given, figures)
