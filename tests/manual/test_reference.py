"""Every public name is in the reference, with a whole docstring in NumPy's style."""

import inspect
import re

import griffe
import pytest

import gpusolve
from gpusolve._cli import app
from gpusolve._edit.answer import EditDistance
from tests.manual.examples import ROOT

# Users receive these, and do not make them.
RETURNED = gpusolve.Result, gpusolve.Progress, gpusolve.Matching, gpusolve.Comparison, EditDistance


def public(module):
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from public(member)
        else:
            yield f"{module.__name__}.{name}", member


NAMES = dict(public(gpusolve)) | {"gpusolve._edit.answer.EditDistance": EditDistance}
METHODS = {
    f"{name}.{method}": member
    for name, owner in NAMES.items()
    if inspect.isclass(owner) and not issubclass(owner, Warning)
    for method, member in inspect.getmembers(owner, inspect.isroutine)
    if not method.startswith("_") and not inspect.ismethoddescriptor(member)
}


def sections_of(member):
    parsed = griffe.Docstring(member.__doc__ or "").parse("numpy", warnings=False)
    return {section.kind.value: section.value for section in parsed}


@pytest.mark.parametrize("name", NAMES | METHODS)
def test_docstring(name):
    member = (NAMES | METHODS)[name]
    sections = sections_of(member)
    assert "examples" in sections
    # The examples run with their module's names, which a reader does not have.
    assert re.search(r">>> (import|from) gpusolve", member.__doc__)
    if member is gpusolve.ReadingNote:
        return
    if member in RETURNED:
        described = {each.name for each in sections["attributes"]}
        assert described >= set(getattr(member, "__match_args__", ()))
        return
    signature = inspect.signature(member)
    described = {each.name.lstrip("*") for each in sections.get("parameters", ())}
    assert described == set(signature.parameters) - {"self"}
    # The site shows the first name's default for all the names of one entry.
    defaults = {key: each.default for key, each in signature.parameters.items()}
    for entry in re.findall(
        r"^ +(\w+(?:, \w+)+) : ", member.__doc__.split("Attributes\n")[0], re.M
    ):
        assert len({repr(defaults[each]) for each in entry.split(", ")}) == 1, entry
    if signature.return_annotation is not None and not inspect.isclass(member):
        assert "returns" in sections
    if name in NAMES:
        assert "raises" in sections


def test_the_site_shows_every_name():
    text = "".join(page.read_text() for page in (ROOT / "docs" / "python").glob("*.md"))
    assert set(re.findall(r"^::: (\S+)$", text, re.MULTILINE)) == set(NAMES)


def test_the_site_shows_every_command():
    text = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    commands = {command.name for command in app.registered_commands}
    assert set(re.findall(r"<!-- help: (\w+) -->", text)) == commands
