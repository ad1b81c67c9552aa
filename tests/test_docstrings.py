"""Every public name tells its parameters and shows an example, and every example gives what it says."""

import doctest
import functools
import inspect
import re

import numpy as np
import pytest
from matplotlib import pyplot
from public_names import LISTED_MEMBERS, public
from scipy import stats

from resetsearch import Law

NAMES = {name.rpartition(".")[2]: thing for name, thing in public().items()}

#: Users get these from the package, and never call their constructors.
RESULTS = {"Advice", "FamilyAdvice", "Optimum", "Results", "Simulation", "Solution", "Track", "Trajectory"}


def members(kind):
    """A class's methods and properties, but for those that a public parent has, and so has explained."""
    parents = [parent for parent in kind.__mro__[1:] if parent in NAMES.values() or issubclass(Exception, parent)]
    names = LISTED_MEMBERS.get(kind.__name__) or set(dir(kind)).difference(*map(dir, parents), dir(ValueError))
    found = {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}
    return {
        name: member
        for name, member in found.items()
        if inspect.isroutine(member) or isinstance(member, property | functools.cached_property)
    }


def examples(thing):
    return "".join(example.source for example in doctest.DocTestParser().get_examples(thing.__doc__ or ""))


def untold_parameters(function):
    """Those that head no entry of the docstring."""
    entries = inspect.cleandoc(function.__doc__ or "").partition("Parameters\n---")[2].partition("Examples\n---")[0]
    told = re.findall(r"\w+", " ".join(re.findall(r"^\S.*", entries, re.MULTILINE)))
    return [name for name in inspect.signature(function).parameters if name not in [*told, "self"]]


def gaps(name, thing):
    """What the docstrings of a public name lack. A member's example may stand in the docstring of its class."""
    if not examples(thing):
        yield f"{name} has no example"
    is_class = inspect.isclass(thing)
    if name not in RESULTS and not (is_class and issubclass(thing, Exception)):
        yield from (f"{name} does not tell of {parameter}" for parameter in untold_parameters(thing))
    for member_name, member in members(thing).items() if is_class else ():
        if not member.__doc__ or not (examples(member) or re.search(rf"(\.|def ){member_name}\b", examples(thing))):
            yield f"{name}.{member_name} has no example"
        if inspect.isroutine(member) and not isinstance(member, functools.cached_property) and thing is not Law:
            yield from (f"{name}.{member_name} does not tell of {parameter}" for parameter in untold_parameters(member))


def test_every_public_name_has_its_parameters_and_an_example():
    assert [gap for name, thing in NAMES.items() for gap in gaps(name, thing)] == []


def test_a_gap_is_noticed():
    class Bare:
        """The size is not an entry."""

        def __init__(self, size): ...

        def grow(self, by):
            """It grows."""

    assert list(gaps("Bare", Bare)) == [
        "Bare has no example",
        "Bare does not tell of size",
        "Bare.grow has no example",
        "Bare.grow does not tell of by",
    ]


def docstrings():
    """Each docstring with an example, once, under the first name that has it."""
    found = {}
    for name, thing in NAMES.items():
        found.setdefault(thing.__doc__, name)
        for member in dir(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                found.setdefault(getattr(thing, member, None).__doc__, f"{name}.{member}")
    return {name: text for text, name in found.items() if re.search(r"Examples\n *---", text or "")}


def failures(name, text):
    known = {**NAMES, "np": np, "stats": stats, "__name__": "example"}
    test = doctest.DocTestParser().get_doctest(text, known, name, None, 0)
    told, runner = [], doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test, out=told.append).attempted
    return "".join(told)


def test_a_wrong_example_is_noticed():
    assert "Got:\n    2.0" in failures("wrong", ">>> Poisson(2).rate\n3.0")


def case(name, text):
    """A moving target's loops take seconds to compile."""
    return pytest.param(name, text, id=name, marks=[pytest.mark.slow] * name.startswith("MovingTarget"))


@pytest.mark.parametrize(("name", "text"), [case(*pair) for pair in docstrings().items()])
def test_an_example_gives_what_it_says(name, text, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(lambda: pyplot.close("all"))
    if told := failures(name, text):
        pytest.fail(told, pytrace=False)
