"""Reads a plugin written as ``name:key=value,...``. Nothing in it is evaluated; a Python file that it names is run."""

import contextlib
import difflib
import functools
import inspect
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from resetsearch import Geometry, Model, ResetPolicy
from resetsearch.experiments.cli import catalogue
from resetsearch.experiments.scripts import run_script
from resetsearch.geometries import HitDistribution
from resetsearch.strategies import CustomDistribution

_FROM_FILE = re.compile(r"(?P<path>[^=]+?\.py)(?::(?P<name>[^:=]*)(?::(?P<settings>.*))?)?", re.DOTALL)
_REFERENCE = re.compile(r"(?P<path>[^=]+?\.py):(?P<name>[^\W\d]\w*)")
_SETTING = re.compile(r"\s*(?P<key>[^\W\d]\w*)\s*=\s*(?P<value>\[[^\[\]]*\]|[^,\[\]]+)\s*(?:,|\Z)")

#: The other way to give these parameters.
_FOR_DATA = {
    "searchers": "; or use --switching and --mode",
    "rates": "; or use --switching and --mode",
    "potential": "; for a table, use --potential FILE",
    "weights": "; a network's own file goes in the place of the geometry, with --start and --target",
}


def is_from_file(spec: str) -> bool:
    """Whether ``spec`` names something in a user's Python file."""
    return bool(_FROM_FILE.fullmatch(spec))


def is_plugin(spec: str) -> bool:
    """Whether ``spec`` names a plugin, and not a data file."""
    name = spec.partition(":")[0]
    known = catalogue.key(name) in catalogue.built_in() or catalogue.key(name) in catalogue.installed()
    return known or is_from_file(spec) or (name.startswith("scipy.") and not Path(spec).is_file())


def plugin(spec: str, kind: type, fallback: Mapping[str, float] | None = None) -> Any:
    """The plugin of this kind that ``spec`` describes. ``fallback`` fills in required parameters that it leaves out."""
    if match := _FROM_FILE.fullmatch(spec):
        name, settings = match["name"] or "", match["settings"] or ""
        factory = _from_file(Path(match["path"]), name)
    else:
        name, _, settings = spec.partition(":")
        if name.startswith("scipy.") and kind in (Geometry, ResetPolicy):
            wrapper = HitDistribution if kind is Geometry else CustomDistribution
            return wrapper(distribution(spec))
        factory = _by_name(name, kind)
    if isinstance(factory, type) and issubclass(factory, tuple(catalogue.KINDS)):
        _require(kind, factory, name)
    if callable(factory):
        made = _call(factory, name, _settings(settings), fallback or {})
    elif settings:
        raise ValueError(f"{name} is not a class or a function, so it takes no parameters, got {settings!r}")
    else:
        made = factory
    _require(kind, type(made), name)
    return made


def function(spec: str) -> Any:
    """The function of one argument that is written ``FILE.py:NAME:key=value,...``. The keys are its further ones."""
    match = _FROM_FILE.fullmatch(spec)
    assert match is not None
    name, settings = match["name"] or "", _settings(match["settings"] or "")
    found = _thing_in(Path(match["path"]), name)
    if not callable(found):
        raise ValueError(f"{name} in {match['path']} must be a function of x, got {type(found).__name__}")
    try:
        inspect.signature(found).bind(0.0, **settings)
    except TypeError as error:
        raise ValueError(f"{name} must take x, and any more as in {match['path']}:{name}:key=value: {error}") from None
    except ValueError:  # numpy's own functions may have no signature
        pass
    if not settings:
        return found
    bound = functools.partial(found, **settings)
    bound.__name__ = f"{name}({match['settings']})"  # type: ignore[attr-defined]
    return bound


def _thing_in(path: Path, name: str) -> Any:
    names = run_script(path)
    if name not in names:
        own = [word for word, thing in names.items() if getattr(thing, "__module__", None) == names["__name__"]]
        raise ValueError(
            f"write {path}:NAME with a name that the file defines ({', '.join(own) or 'none'}), got {name!r}"
        )
    return names[name]


def _require(kind: type, cls: type, name: str) -> None:
    if not _is_a(kind, cls):
        other = next((f"a {word}" for base, word in catalogue.KINDS.items() if issubclass(cls, base)), "no plugin")
        order = "a geometry needs a policy after it" if kind is Model else "the geometry comes first"
        raise ValueError(f"a {catalogue.KINDS[kind]} is needed here, but {name} is {other}; {order}")


def _is_a(kind: type, cls: type) -> bool:
    """A schedule will do for a policy."""
    return any(issubclass(cls, base) for base, word in catalogue.KINDS.items() if word == catalogue.KINDS[kind])


def _by_name(name: str, kind: type) -> Any:
    built_in = catalogue.built_in()
    if catalogue.key(name) in built_in:
        return built_in[catalogue.key(name)]
    if (point := catalogue.installed().get(catalogue.key(name))) is not None:
        return catalogue.load(point)
    known = [word for word, cls in built_in.items() if _is_a(kind, cls)]
    close = difflib.get_close_matches(catalogue.key(name), [*known, *catalogue.installed()], n=1)
    advice = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}, or see resetsearch list"
    what = "geometry or data file" if kind is Geometry else catalogue.KINDS[kind]
    raise ValueError(f"there is no {what} named {name!r}: {advice}")


def _from_file(path: Path, name: str) -> Any:
    names = run_script(path)
    if name not in names:
        kinds = tuple(catalogue.KINDS)
        own = [
            word
            for word, thing in names.items()
            if isinstance(thing, kinds)
            or (isinstance(thing, type) and issubclass(thing, kinds) and thing.__module__ == names["__name__"])
        ]
        raise ValueError(
            f"write {path}:NAME with a plugin that the file defines ({', '.join(own) or 'none'}), got {name!r}"
        )
    return names[name]


def distribution(spec: str) -> Any:
    """The distribution written ``scipy.NAME:key=value,...``."""
    from scipy import stats  # which takes a while to load

    name, _, text = spec.removeprefix("scipy.").removeprefix("stats.").partition(":")
    settings = _settings(text)
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"scipy.stats has no distribution named {name!r}; try scipy.gamma:a=2,scale=0.25")
    shapes = re.findall(r"\w+", family.shapes or "")
    allowed = [*shapes, "loc", *(["scale"] if isinstance(family, stats.rv_continuous) else [])]
    if not set(shapes) <= set(settings) <= set(allowed):
        needs = f"needs {', '.join(shapes)} and " if shapes else ""
        given = ", ".join(settings) or "nothing"
        raise ValueError(f"scipy.{name} {needs}may take {', '.join(allowed[len(shapes) :])}, got {given}")
    for word, value in settings.items():
        if isinstance(value, str | bool | list):
            raise ValueError(f"{word} of scipy.{name} must be a number, got {value!r}")
    return family(**{word: float(value) for word, value in settings.items()})


def _call(factory: Any, name: str, settings: dict[str, Any], fallback: Mapping[str, float]) -> Any:
    required = [p.name for p in catalogue.parameters(factory) if p.default is p.empty]
    settings = {word: fallback[word] for word in required if word in fallback} | settings
    try:
        inspect.signature(factory).bind(**settings)
    except TypeError as error:
        known = [p.name for p in catalogue.parameters(factory)]
        unknown = [word for word in settings if word not in known]
        cause = f"it has no parameter {unknown[0]!r}" if unknown else error
        raise ValueError(f"{name}: {cause}; write {catalogue.usage(name, factory)}") from None
    for word, value in settings.items():
        is_plain_text = isinstance(value, str) and not _REFERENCE.fullmatch(value)
        if is_plain_text and word in catalogue.FROM_FILES and factory in catalogue.built_in().values():
            raise ValueError(f"{name}: write {word}=FILE.py:NAME, got {value!r}{_FOR_DATA.get(word, '')}")
    return factory(**{word: _resolved(value) for word, value in settings.items()})


def _resolved(value: Any) -> Any:
    """The value itself, or what it names in a user's file."""
    match = _REFERENCE.fullmatch(value) if isinstance(value, str) else None
    return _thing_in(Path(match["path"]), match["name"]) if match else value


def _settings(text: str) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    position = 0
    while position < len(text):
        match = _SETTING.match(text, position)
        if match is None:
            raise ValueError(f"parameters are written key=value,key=value, got {text[position:]!r}")
        if match["key"] in settings:
            raise ValueError(f"the parameter {match['key']} is given twice in {text!r}")
        settings[match["key"]], position = _value(match["value"].strip()), match.end()
    return settings


def _value(text: str) -> Any:
    """A list in brackets, true or false, a number, or else the text itself."""
    if text.startswith("["):
        return [_value(item.strip()) for item in text[1:-1].split(",")]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with contextlib.suppress(ValueError):
        return int(text) if len(text) < 18 and text.lstrip("+-").isdecimal() else float(text)
    return text
