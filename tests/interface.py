"""All that a program can rely on in the wiretag that is imported, as lines of text.

To record a release, run this file with that release on the path:

    python tests/interface.py > tests/stored/releases/COMMIT.txt
"""

import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path
from typing import get_args

import polars as pl
import typer
from pydantic import BaseModel

import wiretag
from wiretag import simulation
from wiretag.cli.app import app

PACKAGES = ("", ".cohort", ".sampling", ".selective", ".simulation")
LOADERS = ("load", "parse", "of", "override")


def arguments(name, function):
    """A line for each argument. One with no default also counts in the line of those required."""
    given = inspect.signature(function).parameters.values()
    given = [each for each in given if each.name not in ("self", "cls")]
    variadic = (inspect.Parameter.VAR_KEYWORD, inspect.Parameter.VAR_POSITIONAL)
    required = [p.name for p in given if p.default is p.empty and p.kind not in variadic]
    yield f"{name} requires ({', '.join(required)})"
    for position, each in enumerate(given):
        place = f" at {position}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield f"{name} takes {each.replace(annotation=each.empty)}{place}"


def keys(name, model):
    for key, field in model.model_fields.items():
        yield f"{name}.{key}"
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from keys(f"{name}.{key}", inner)


def members(name, kind):
    if issubclass(kind, BaseModel):
        yield from keys(name, kind)
        own = {key: getattr(kind, key) for key in LOADERS if hasattr(kind, key)}
    else:
        ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("wiretag")]
        declared = {key: value for base in ours for key, value in vars(base).items()}
        own = {key: value for key, value in declared.items() if not key.startswith("_")}
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        own |= {field.name: None for field in fields if not field.name.startswith("_")}
    for key, value in own.items():
        yield from arguments(f"{name}.{key}", value) if callable(value) else [f"{name}.{key}"]


def python_api():
    for package in PACKAGES:
        module = importlib.import_module(f"wiretag{package}")
        for key in module.__all__:
            name, found = f"{module.__name__}.{key}", getattr(module, key)
            yield name
            if inspect.isfunction(found):
                yield from arguments(name, found)
            elif inspect.isclass(found):
                yield from members(name, found)


def flags():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        start = f"$ wiretag {name}".strip()
        yield f"{start} requires ({', '.join(p.name for p in command.params if p.required)})"
        for each in command.params:
            kind = "switch" if getattr(each, "is_flag", False) else "value"
            repeatable = ", repeatable" * bool(each.multiple or each.nargs == -1)
            yield from (
                f"{start} {flag}: {kind}{repeatable} = {each.default}" for flag in each.opts
            )


def against_its_own_files(records):
    codes = records.releases.filter(species="1").select("tag_code", stock=pl.lit("SYN"))
    ctc = {"tag_codes": codes, "index_base_years": "2010-2030"}
    with tempfile.TemporaryDirectory() as folder:
        wiretag.analyze(records, {"ctc": ctc}).write(folder, report=False)
        return wiretag.analyze(records, {"ctc": ctc | {"reference": Path(folder, "hrj")}})


def results():
    """A result of each command, with the settings that bring out all its tables."""
    coast = wiretag.generate()
    records = wiretag.read(coast.records)
    plain = wiretag.analyze(records)
    stock, brood = plain.groups.filter(species="chinook").select("stock", "brood_year").row(0)
    returns = pl.DataFrame({"brood_year": brood, "age": [3, 4, 5], "escapement": 100.0})
    juveniles = pl.DataFrame({"brood_year": [brood], "juveniles": 1e6})
    limited = {"limit": [{"ceiling": 0.4}], "largest_scale": {"gear": "sport"}, "draws": 100}
    everything = {
        "cohort": {"steps": [1, 7]},
        "natural_stock": [
            {"name": "Wild", "indicator": stock, "returns": returns, "juveniles": juveniles}
        ],
        "total_spawners": pl.DataFrame(
            {"stock": stock, "year": [brood + 4], "total_spawners": 1e6}
        ),
    }
    unpaired = coast.records["releases"].with_columns(related_group_type=pl.lit(None, pl.String))
    sport = {"name": "sport", "selective": True, "quota": 300, "release_mortality": 0.14}
    pool = {"marked": 2000, "unmarked": 2000, "fishery": [sport]}
    asked = {"steps": 2, "limit": {"unmarked_deaths": 30}, "sweep": {"sport.quota": [100, 200]}}
    return {
        "read": records,
        "generate": coast,
        "analyze": wiretag.analyze(records, everything),
        "analyze without pairs": wiretag.analyze([unpaired, coast.records["recoveries"]]),
        "analyze as the committee": against_its_own_files(records),
        "compare": wiretag.compare(records, by="mark"),
        "changes": wiretag.changes(plain, wiretag.analyze(records, {"preset": "none"})),
        "forecast": wiretag.forecast(records, everything, limited),
        "audit": wiretag.audit(records, {"expansion": {"impute_unsampled": True}}),
        "plan": wiretag.plan(records, tag_cost=0.15, sample_cost=2, detect=0.5),
        "advise": wiretag.advise(replicates=100),
        "calibrate": wiretag.calibrate("base", replicates=10),
        "simulate": simulation.simulate(pool | asked, replicates=3, engine="fish", histories=True),
        "simulate --paper": simulation.simulate_paper(replicates=2),
    }


def kind_of(dtype):
    if dtype.is_numeric():
        return "number" if dtype.is_float() else "whole"
    return "true or false" if dtype == pl.Boolean else "text"


def tables_of(result):
    if isinstance(result, wiretag.Records):
        return {n: table for n, table in vars(result).items() if isinstance(table, pl.DataFrame)}
    if isinstance(result, wiretag.VirtualCoast):
        return {**result.records, **{f"true_{name}": t for name, t in result.truth.items()}}
    if isinstance(result, wiretag.Analysis):
        return {**result.tables, "counted_recoveries": result.recoveries(), "files": result.files}
    return result.tables


def outputs(made):
    for command, result in made.items():
        for name, table in tables_of(result).items():
            yield from (f"{command}: {name}.{c}: {kind_of(t)}" for c, t in table.schema.items())
        if hasattr(result, "write"):
            with tempfile.TemporaryDirectory() as folder:
                written = result.write(folder)
                yield from (
                    f"{command}: writes {p.relative_to(folder).as_posix()}" for p in written
                )
                run = json.loads(Path(folder, "run.json").read_text(encoding="utf-8"))
            yield from (f"{command}: run.json has {key}" for key in run)
    yield from (f"analyze: reason {each}" for each in made["analyze"].accounting["reason"])


if __name__ == "__main__":
    print("\n".join([*python_api(), *flags(), *outputs(results())]))
