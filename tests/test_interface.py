"""The public names and signatures, which programs rely on."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import attrs
import pytest
from public_names import LISTED_MEMBERS, public

from resetsearch.experiments.cli import _parser

ROOT = Path(__file__).parents[1]


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def interface():
    """A line for each name, member and option. Results are made by the package, so their constructors are left out."""
    for name, thing in public().items():
        is_result = re.search(
            r"\.(Advice|Optimum|Results|Simulation|Solution|Track|Trajectory|\w+Error|\w+Warning)$", name
        )
        yield name if is_result or inspect.isabstract(thing) else name + signature(thing)
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            members = {field.name for field in attrs.fields(thing)} if attrs.has(thing) else set()
            members = LISTED_MEMBERS.get(thing.__name__) or members | set(dir(thing))
            for member in sorted(member for member in members if not member.startswith("_")):
                value = getattr(thing, member, None)
                yield f"{name}.{member}{signature(value) if callable(value) else ''}"
    for command, parser in _parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            yield from (f"resetsearch {command} {flag}" for flag in action.option_strings or [action.dest.upper()])


def test_the_interface_is_the_pinned_one():
    """A change to the interface is meant only if interface.txt changes with it."""
    assert set(interface()) == set(Path(__file__).with_name("interface.txt").read_text().splitlines())


def parameters_of(line):
    """Each parameter's name, whether it may be given by position, and its default as text."""
    arguments = ast.parse(f"def f({line.partition('(')[2]}: ...").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
    return [
        (argument.arg, argument in arguments.args, default and ast.unparse(default))
        for argument, default in zip(arguments.args + arguments.kwonlyargs, defaults, strict=True)
    ]


def still_allows(released, current):
    """Whether every call that the released line allowed means the same under the current one."""
    if "(" not in released or "(" not in current:
        return "(" not in released
    old, new = parameters_of(released), parameters_of(current)
    by_position = [name for name, positional, _ in old if positional]
    defaults = {name: default for name, _, default in new}
    return (
        [name for name, positional, _ in new if positional][: len(by_position)] == by_position
        and all(name in defaults and default in (None, defaults[name]) for name, _, default in old)
        and all(default is not None for name, default in defaults.items() if name not in [name for name, _, _ in old])
    )


@pytest.mark.parametrize("broken", ["f(b, a=1, *, c=2)", "f(a, b=2, *, c=2)", "f(a, b=1)", "f(a, b=1, *, c=2, d)", "f"])
def test_a_break_of_a_signature_is_noticed(broken):
    assert still_allows("f(a, b=1, *, c=2)", "f(a=0, b=1, d=5, *, e=3, c=2)")
    assert not still_allows("f(a, b=1, *, c=2)", broken)


@pytest.mark.parametrize("pinned", ["interface.txt", "0.2.0/interface.txt"])
def test_all_that_was_released_still_holds(pinned):
    """The files in released/ are never edited."""
    current = {line.partition("(")[0]: line for line in interface()}
    released = (ROOT / "tests/released" / pinned).read_text().splitlines()
    assert [line for line in released if line.partition("(")[0] not in current] == []
    assert [line for line in released if not still_allows(line, current[line.partition("(")[0]])] == []


def on_the_api_pages():
    """Each name that Sphinx is told to show."""
    for page in ROOT.glob("docs/api/*.rst"):
        text = page.read_text(encoding="utf-8")
        (module,) = re.findall(r"^\.\. automodule:: (.*)", text, re.MULTILINE)
        left_out = re.findall(r"\w+", "".join(re.findall(r":exclude-members:(.*)", text)))
        names = [name for name in importlib.import_module(module).__all__ if name not in left_out]
        yield from names + re.findall(r"^\.\. autoclass:: (.*)", text, re.MULTILINE)


def test_the_manual_names_everything_public():
    names = sorted({name.rpartition(".")[2] for name in public()})
    assert sorted(on_the_api_pages()) == names
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in names if f"`{name}`" not in reference] == []
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    assert [
        line for line in interface() if " --" in line and f"`{line.split()[-1]}" not in manual and "help" not in line
    ] == []
