"""The plugins that the command line knows by name: the built-in ones, and those of installed packages."""

import inspect
from importlib import metadata
from typing import Any

from resetsearch import Geometry, Model, ResetPolicy, Schedule, Searcher, geometries, strategies

#: A package offers a plugin class under this entry-point group.
GROUP = "resetsearch.plugins"

KINDS: dict[type, str] = {
    Geometry: "geometry",
    ResetPolicy: "policy",
    Schedule: "policy",
    Searcher: "searcher",
    strategies.Return: "delay",
    Model: "model",
}

#: The parameters of the built-in plugins that take a function or another object, which must come from a file.
FROM_FILES = ("function", "potential", "drift", "walk", "weights", "searchers", "rates", "targets")


def key(name: str) -> str:
    """A name without regard to case, hyphens and underscores."""
    return name.lower().replace("-", "").replace("_", "")


def built_in() -> dict[str, type]:
    """The built-in plugins by name."""
    classes = [getattr(module, name) for module in (geometries, strategies) for name in module.__all__]
    plugins = (cls for cls in classes if isinstance(cls, type) and issubclass(cls, tuple(KINDS)))
    return {key(cls.__name__): cls for cls in plugins if cls is not geometries.RadialGeometry}


def installed() -> dict[str, metadata.EntryPoint]:
    """Other packages' plugins by name, not yet imported. They cannot replace a built-in one."""
    taken = built_in()
    return {key(point.name): point for point in metadata.entry_points(group=GROUP) if key(point.name) not in taken}


def load(point: metadata.EntryPoint) -> Any:
    """What an entry point refers to."""
    try:
        return point.load()
    except Exception as error:
        raise ValueError(f"the installed plugin {point.name} ({point.value}) fails to load: {error!r}") from error


def parameters(factory: Any) -> list[inspect.Parameter]:
    """What a plugin's constructor takes."""
    return list(inspect.signature(factory).parameters.values())


def _blank(parameter: str) -> str:
    return "FILE.py:NAME" if parameter in FROM_FILES else parameter.upper()


def usage(name: str, factory: Any) -> str:
    """How the plugin is written, with its defaults, and with capitals for values that have none."""
    parts = [
        f"{p.name}={_blank(p.name) if p.default is p.empty or p.default is None else p.default}"
        for p in parameters(factory)
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    return f"{name}:{','.join(parts)}" if parts else name
