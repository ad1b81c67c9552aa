"""All that decides the results of a layer, for a fingerprint.

It is found from the attrs fields of every node, so that a new field cannot be forgotten. A field that holds no plain
data names, as ``metadata={"identity": ...}``, the property that stands for it; or None, if it is only a cache.
"""

from collections.abc import Mapping
from functools import cache

import attrs
import numpy as np

from resetsearch.laws import BaseLaw
from resetsearch.layers.searcher import SingleSearcher

#: Comes before the parts of each searcher, whose laws race each other.
NEW_SEARCHER = "searcher"

#: The types of most parts. Asking for them is far quicker than asking an abstract class for its instances.
PLAIN = frozenset({str, int, float, bool, bytes, type(None), np.ndarray})


def parts_of(node: object) -> list[object]:
    """Plain values, arrays and laws, in a fixed order. A node that recurs is given by its number."""
    parts: list[object] = []
    _collect(node, parts, {})
    return parts


def _collect(node: object, parts: list[object], seen: dict[int, tuple[int, object]]) -> None:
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
        for name in _deciding(kind):
            parts.append(name)
            _collect(getattr(node, name), parts, seen)


@cache
def _deciding(kind: type) -> tuple[str, ...]:
    names = (field.metadata.get("identity", field.name) for field in attrs.fields(kind))
    return tuple(name for name in names if name is not None)
