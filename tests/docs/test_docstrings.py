"""Every public function, class and method explains itself, and its examples are true."""

import doctest
import importlib
import inspect
import re

import pytest
from interface import PACKAGES
from pydantic import BaseModel


def is_ours(thing):
    return (thing.__module__ or "").partition(".")[0] == "wiretag"


def exported():
    modules = [importlib.import_module(f"wiretag{package}") for package in PACKAGES]
    found = {name: getattr(module, name) for module in modules for name in module.__all__}
    return {name: thing for name, thing in found.items() if callable(thing)}


def methods(classes):
    """Inherited ones too, each once."""
    members = (
        getattr(member, "__func__", member)
        for kind in classes
        for name, member in inspect.getmembers_static(kind)
        if not name.startswith("_")
    )
    return {
        each.__qualname__: each for each in members if inspect.isfunction(each) and is_ours(each)
    }


EXPORTED = exported()
PUBLIC = EXPORTED | methods(filter(inspect.isclass, EXPORTED.values()))
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]


def docstring(name):
    return inspect.cleandoc(PUBLIC[name].__doc__ or "")


def sections(name):
    """The text under each numpydoc heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring(name), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        return set(thing.model_fields)
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return set()  # an exception, which takes only its message
    names = inspect.signature(thing).parameters
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def described(name):
    """The names at the margin, as in `low, high : float`, that have words under them."""
    found = sections(name)
    text = "\n".join(found.get(h, "") for h in ("Parameters", "Other Parameters", "Attributes"))
    entries = re.findall(r"^([*\w][*\w, ]*).*\n +\S", text, flags=re.MULTILINE)
    return set(re.findall(r"\w+", " ".join(entries)))


def test_functions_classes_and_inherited_methods_are_all_found():
    assert {"analyze", "Estimate", "simulate", "Analysis.write", "Section.load"} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described(name):
    assert docstring(name)
    assert arguments(PUBLIC[name]) - described(name) == set()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_comes_back_is_described(name):
    returns_nothing = inspect.signature(PUBLIC[name]).return_annotation in (None, "None")
    assert returns_nothing or sections(name).get("Returns", "").strip()


@pytest.mark.parametrize("name", EXPORTED)
def test_there_is_an_example(name):
    assert ">>> " in sections(name).get("Examples", "")


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in docstring(name)])
def test_the_examples_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # With no names given, an example works only if it works when pasted into a new script.
    examples = doctest.DocTestParser().get_doctest(docstring(name), {}, name, None, None)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert result.attempted
    assert not result.failed, "".join(report)
