"""Flattens a layer into the values that determine its results, from which a study makes a fingerprint.

The values are read from the attrs fields of every node, so that a new field cannot be forgotten. A field that holds no
plain data, such as a function, names a property to be read in its place with ``metadata={"identity": name}``. A field
that is only a cache is skipped with ``metadata={"identity": None}``.
"""

from collections.abc import Mapping
from functools import cache

import attrs
import numpy as np

from resetsearch.laws import BaseLaw
from resetsearch.layers.searcher import SingleSearcher

#: This marker precedes the parts of each searcher, so that laws which compete with each other can be probed together.
NEW_SEARCHER = "searcher"

#: Most parts have one of these types. Looking a type up here is far quicker than `isinstance` on an abstract class.
PLAIN = frozenset({str, int, float, bool, bytes, type(None), np.ndarray})


def parts_of(node: object) -> list[object]:
    """Return the plain values, arrays and laws under ``node`` in a fixed order. A repeated node appears as a number."""
    parts: list[object] = []
    _collect(node, parts, {})
    return parts


def _collect(node: object, parts: list[object], seen: dict[int, tuple[int, object]]) -> None:
    """Append the parts of ``node`` depth first. ``seen`` numbers the nodes and keeps their ids from being reused."""
    if type(node) in PLAIN:
        parts.append(node)
    elif isinstance(node, tuple | list):
        parts.append(len(node))
        for item in node:
            _collect(item, parts, seen)
    elif isinstance(node, BaseLaw | np.ndarray | str | bytes | int | float):
        parts.append(node)
    elif isinstance(node, Mapping):
        _collect([(repr(key), value) for key, value in node.items()], parts, seen)
    elif not attrs.has(kind := type(node)):
        parts.append(repr(node))
    elif id(node) in seen:
        parts.append(f"node {seen[id(node)][0]}")
    else:
        seen[id(node)] = len(seen), node
        parts.append(NEW_SEARCHER if isinstance(node, SingleSearcher) else "node")
        for name in _identity_fields(kind):
            parts.append(name)
            _collect(getattr(node, name), parts, seen)


@cache
def _identity_fields(kind: type) -> tuple[str, ...]:
    """Return the names of the attributes that identify an instance of this attrs class."""
    names = (field.metadata.get("identity", field.name) for field in attrs.fields(kind))
    return tuple(name for name in names if name is not None)
