"""The kinds of value that settings hold, and errors that name the key at fault."""

import fnmatch
import os
import re
import tomllib
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

import polars as pl
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
)
from pydantic_core import ErrorDetails

from wiretag.errors import WiretagError, describe_choices
from wiretag.formats.encoding import STRAY_BYTES, declared_encoding, guess_code_page
from wiretag.formats.text import as_polars
from wiretag.messages import expand_ranges

# Far beyond any real figure, and near enough to 1 that their products stay finite.
SMALLEST, LARGEST = 1e-12, 10**12


def _not_tiny(value: float) -> float:
    if value < SMALLEST:
        raise ValueError(f"should be at least {SMALLEST}")
    return value


def _as_list(value: Any) -> Any:
    single = isinstance(value, str | int | float | os.PathLike) or hasattr(value, "columns")
    return [value] if single else value


def _expand_ranges(value: Any) -> Any:
    items = _as_list(value)
    return expand_ranges(items) if isinstance(items, list | tuple | range) else value


def _table(value: Any, info: ValidationInfo) -> Path | pl.DataFrame:
    if isinstance(value, str | os.PathLike):
        return Path((info.context or {}).get("folder", "")) / value
    if hasattr(value, "columns"):
        return as_polars(value)
    raise ValueError("should be the path of a table")


def _describe_table(table: Path | pl.DataFrame) -> Any:
    return table.name if isinstance(table, Path) else table.to_dicts()


def _lower(value: Any) -> Any:
    return [item.lower() if isinstance(item, str) else item for item in _as_list(value)]


def _upper(value: Any) -> Any:
    """Acronyms, which may be written several to a text."""
    items = _as_list(value)
    if not all(isinstance(item, str) for item in items):
        return items
    return [word for item in items for word in item.upper().replace(",", " ").split()]


Rate = Annotated[float, Field(ge=0, le=1)]
RateBelowOne = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(gt=0, le=1), AfterValidator(_not_tiny)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST), AfterValidator(_not_tiny)]
Year = Annotated[int, Field(ge=1900, le=2200)]
Month = Annotated[int, Field(ge=1, le=12)]
Age = Annotated[int, Field(ge=1, le=10)]
OneOrMore = BeforeValidator(_as_list)
LowerCase = BeforeValidator(_lower)
UpperCase = BeforeValidator(_upper)
Ranges = BeforeValidator(_expand_ranges)
Names = Annotated[tuple[str, ...], OneOrMore]
Years = Annotated[tuple[Year, ...], Ranges]
Table = Annotated[Path | pl.DataFrame, BeforeValidator(_table), PlainSerializer(_describe_table)]


class Section(BaseModel):
    """A group of settings. Unknown keys are refused, and nothing changes once it is made."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @classmethod
    def parse(cls, values: object, source: str = "settings", folder: Path | None = None) -> Self:
        """Check a mapping that is laid out like a settings or scenario file.

        Parameters
        ----------
        values : mapping
            The keys and their values. A section of the file is a mapping within it, and a section
            that can be repeated is a list of mappings.
        source : str, default "settings"
            What error messages call the mapping.
        folder : pathlib.Path, optional
            The folder that relative paths in the mapping start from. By default, the working
            folder.

        Returns
        -------
        Settings or Scenario
            An instance of the class that this was called on, with defaults for the keys left out.

        Raises
        ------
        WiretagError
            If a key is unknown, a required key is missing, or a value is not allowed. The message
            names the key.

        Examples
        --------
        >>> from wiretag import Settings
        >>> Settings.parse({"uncertainty": {"confidence": 0.9}}).uncertainty.confidence
        0.9
        """
        try:
            return cls.model_validate(values, context={"folder": folder or ""})
        except ValidationError as error:
            found = error.errors()
            # A list whose only entry is refused is also reported as too short, which misleads.
            causes = [each for each in found if each["type"] != "too_short"] or found
            problems = dict.fromkeys(_explain(cls, problem) for problem in causes[:5])
            raise WiretagError(f"{source}: " + "\n  ".join(problems)) from error

    @classmethod
    def of(cls, given: object) -> Self:
        """Take settings or a scenario in whichever form they come.

        Parameters
        ----------
        given : path, mapping, instance or None
            A path goes to `load`, and a mapping to `parse`. An instance of this class is returned
            as it is. None stands for an empty mapping, and so gives the defaults.

        Returns
        -------
        Settings or Scenario
            An instance of the class that this was called on, with defaults for the keys left out.

        Raises
        ------
        WiretagError
            If a file cannot be read, a key is unknown, a required key is missing, or a value is not
            allowed. The message names the key.

        Examples
        --------
        >>> from wiretag import Settings
        >>> Settings.of(None).uncertainty.confidence
        0.95
        """
        if isinstance(given, str | os.PathLike):
            return cls.load(given)
        return given if isinstance(given, cls) else cls.parse({} if given is None else given)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read and check a settings or scenario file.

        Parameters
        ----------
        path : str or pathlib.Path
            A TOML file. Relative paths in it start from the file's own folder.

        Returns
        -------
        Settings or Scenario
            An instance of the class that this was called on, with defaults for the keys left out.

        Raises
        ------
        WiretagError
            If the file cannot be opened or is not valid TOML, a key is unknown, a required key is
            missing, or a value is not allowed. The message names the key.

        Examples
        --------
        >>> from pathlib import Path
        >>> from wiretag import Settings
        >>> _ = Path("example.toml").write_text("uncertainty.confidence = 0.9")
        >>> Settings.load("example.toml").uncertainty.confidence
        0.9
        """
        file = Path(path)
        return cls._of_text(read_text(file), file)

    @classmethod
    def _of_text(cls, text: str, file: Path) -> Self:
        try:
            return cls.parse(tomllib.loads(text), file.name, file.parent)
        except tomllib.TOMLDecodeError as error:
            hint = "Text needs quotes, and a Windows path needs single quotes or forward slashes."
            if re.search("twice|overwrite", str(error)):
                hint = "A heading or a key may stand only once. Edit the one that is already there."
            raise WiretagError(f"{file.name}: is not valid TOML: {error}. {hint}") from error


def read_text(file: Path) -> str:
    """A file in whatever encoding an editor saved it."""
    try:
        content = file.read_bytes()
        encoding = declared_encoding(content) or guess_code_page(file) or "utf-8"
        return re.sub(r"\r+\n?", "\n", content.decode(encoding, STRAY_BYTES))
    except OSError as error:
        raise WiretagError(
            f"{file}: cannot be opened ({error.strerror}). Check the path."
        ) from error
    except UnicodeError as error:
        raise WiretagError(f"{file.name}: is not valid TOML: {error}. Save it as UTF-8.") from error


def _explain(model: type[BaseModel], problem: ErrorDetails) -> str:
    location = [part for part in problem["loc"] if not re.search(r"[\[(]", str(part))]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)
    key = key.lstrip(".")
    if problem["type"] == "extra_forbidden":
        choices = _keys_under(model, location[:-1])
        return f"unknown key {key}. {describe_choices(str(location[-1]), choices)}"
    if problem["type"] == "missing":
        return f"{key} is required."
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    if problem["type"] == "tuple_type" and isinstance(problem["input"], dict):
        return f"{key} can be given several times, so write its heading as [[{key}]]."
    if problem["type"] in ("dict_type", "model_type"):
        example = "chinook = [0.4, 0.3]" if key.endswith("natural_mortality") else "key = value"
        message = f"should be a table, such as {{ {example} }}"
    message = message.replace("a valid tuple", "a list in square brackets").replace(
        "Tuple should", "should"
    )
    if isinstance(problem["input"], dict):
        return f"{key}: {message}." if key else f"{message}."
    return f"{key} = {problem['input']!r}: {message}."


def _keys_under(model: type[BaseModel], location: list[str | int]) -> list[str]:
    for part in location:
        if part in model.model_fields:
            pending = [model.model_fields[str(part)].annotation]
            while pending:
                annotation = pending.pop()
                if isinstance(annotation, type) and issubclass(annotation, BaseModel):
                    model = annotation
                pending.extend(typing.get_args(annotation))
    return list(model.model_fields)


def matching(pattern: str, names: Iterable[str], *, anywhere: bool = False) -> list[str]:
    """The names that fit a pattern, whatever their case. `*` stands for any text.

    With `anywhere`, a part of a name is enough, unless the pattern is some name in full.
    """
    candidates = list(names)
    wanted = pattern.casefold().replace("[", "[[]")
    fit = [name for name in candidates if fnmatch.fnmatchcase(name.casefold(), wanted)]
    if anywhere and (not fit or "*" in pattern):
        return [name for name in candidates if fnmatch.fnmatchcase(name.casefold(), f"*{wanted}*")]
    return fit


def require_matches(
    key: str, patterns: Iterable[str], names: Iterable[str], *, anywhere: bool = False
) -> list[str]:
    """The names that fit any pattern. A pattern that fits nothing is an error."""
    candidates = list(names)
    found: list[str] = []
    for pattern in patterns:
        fit = matching(pattern, candidates, anywhere=anywhere)
        if not fit:
            raise WiretagError(
                f"{key}: nothing is called {pattern!r}. {describe_choices(pattern, candidates)}"
            )
        found += fit
    return found
