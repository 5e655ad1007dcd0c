"""Where each assumed value comes from, and how the layers of settings are resolved into one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeVar

from wiretag.findings import Findings
from wiretag.settings.fields import Section

Model = TypeVar("Model", bound=Section)


class Layer(IntEnum):
    """Who gave a value, in rising order of authority."""

    DEFAULT = 0
    PRESET = 1
    CONVENTION = 2
    USER = 3


@dataclass(frozen=True)
class Source:
    """Where a value comes from. Code goes by the layer and the flags, never by the words.

    An `approximate` value is a typical one that stands in for data. A value is not `confirmed` if
    no source that was opened gives it. `place` is the user's file and row, or `is_key`.
    """

    layer: Layer
    citation: str
    approximate: bool = False
    confirmed: bool = True
    place: str = ""
    is_key: bool = False

    @property
    def words(self) -> str:
        """The citation, with what a reader should know of it."""
        doubts = "approximate: " * self.approximate + "unconfirmed: " * (not self.confirmed)
        return doubts + self.citation


DEFAULT = Source(Layer.DEFAULT, "wiretag's default")
GIVEN = Source(Layer.USER, "your settings")
# Values by section and key, beside where they come from.
Defaults = tuple[Source, Mapping[str, Mapping[str, object]]]


def given_values(section: Section) -> dict[str, Any]:
    """The keys that the user gave, whatever their values, laid out like a settings file."""
    return {
        key: given_values(value) if isinstance(value, Section) else value
        for key, value in section
        if key in section.model_fields_set and value is not None
    }


def dotted(values: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its full key, such as `cohort.natural_mortality.coho`."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from dotted(value, f"{start}{key}.")
        else:
            yield start + key, value


def resolve(settings: Model, beneath: Sequence[Defaults]) -> tuple[Model, dict[str, Source]]:
    """The settings that run, and the source of each that is not a default.

    The user's own values lie on those `beneath`, which rise in authority. The result still counts
    only the user's as given, so resolving it again is the same as resolving the user's.
    """
    own = given_values(settings)
    sources = {
        key: source for source, values in (*beneath, (GIVEN, own)) for key, _ in dotted(values)
    }
    return _laid_on(settings, [values for _, values in beneath]), sources


def _laid_on(section: Model, beneath: Sequence[Mapping[str, Any]]) -> Model:
    values: dict[str, Any] = {}
    for key, field in type(section).model_fields.items():
        value, lower = getattr(section, key), [each[key] for each in beneath if key in each]
        is_given = key in section.model_fields_set and value is not None
        if isinstance(value, Section):
            values[key] = _laid_on(value, lower)
        elif isinstance(value, dict):
            layers = [*lower, value] if is_given else lower
            values[key] = {name: inner for each in layers for name, inner in each.items()}
        else:
            values[key] = value if is_given else lower[-1] if lower else field.default
    given = {key for key in section.model_fields_set if getattr(section, key) is not None}
    return type(section).model_construct(given, **values)


def report_departures(settings: Section, beneath: Sequence[Defaults], findings: Findings) -> None:
    """Name the user's settings that take the place of a convention's, and those that do not."""
    own = dict(dotted(given_values(settings)))
    usual = {key: value for _, values in beneath for key, value in dotted(values)}
    differing = [key for key, value in usual.items() if own.get(key, value) != value]
    findings.add(
        "convention_overridden",
        "warning",
        len(differing),
        "Your settings differ from those of the convention that the analysis follows.",
        "Yours are used. To follow the convention, take these keys out of your settings.",
        sample=differing,
    )
    left = getattr(settings, "_left_by_init", ())
    findings.add(
        "init_default_replaced",
        "info",
        len(replaced := [key for key in usual if key.split(".")[-1] in left and key not in own]),
        "Your settings file has defaults just as an earlier `wiretag init` wrote them.",
        "The convention's values are used. To keep one of yours, delete the comment on its line.",
        sample=replaced,
    )
