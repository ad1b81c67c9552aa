"""The public names and signatures, which programs rely on, and the direction of imports."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import attrs
import pytest

from resetsearch.experiments.cli import _parser

ROOT = Path(__file__).parents[1]
MODULES = [f"resetsearch{part}" for part in ("", ".geometries", ".strategies", ".testing", ".experiments")]


def public():
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, MODULES)
        for name in module.__all__
    }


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
            members |= {"cdf", "survival", "quantile", "stretched"} if name.endswith(".Law") else set(dir(thing))
            for member in sorted(member for member in members if not member.startswith("_")):
                value = getattr(thing, member, None)
                yield f"{name}.{member}{signature(value) if callable(value) else ''}"
    for command, parser in _parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            yield from (f"resetsearch {command} {flag}" for flag in action.option_strings or [action.dest.upper()])


def test_the_interface_is_the_pinned_one():
    """Add lines to interface.txt freely. Change one only so that every call that it allowed still works."""
    assert set(interface()) == set(Path(__file__).with_name("interface.txt").read_text().splitlines())


def test_the_manual_names_everything_public():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in public() if not re.search(rf"[`.]{name.rpartition('.')[2]}\b", reference)] == []
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    assert [
        line for line in interface() if " --" in line and f"`{line.split()[-1]}" not in manual and "help" not in line
    ] == []


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        ("framework", "geometries|strategies|experiments"),
        ("geometries", "strategies|experiments"),
        ("strategies", "geometries|experiments"),
        ("framework/numerics", r"(?!numerics|arrays|accuracy)\w+"),
        ("framework/engine", "solver"),
        ("framework/solver", "engine"),
    ],
)
def test_imports_point_one_way(folder, barred):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0)
                imported |= {f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names}
    assert any(name.startswith("resetsearch.") for name in imported)
    assert [name for name in imported if re.match(rf"resetsearch\.({barred})\b", name)] == []


def test_importing_loads_no_heavy_package():
    code = f"import sys, {', '.join(MODULES)}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    assert {"matplotlib", "distributed", "dask", "numba"} & set(loaded) == set()
