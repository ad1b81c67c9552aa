"""Carries objects to workers, with the classes and functions that a script defined for them."""

import contextlib
import pickle
import sys
import uuid
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloudpickle

_at_home: "weakref.WeakValueDictionary[str, Parcel]" = weakref.WeakValueDictionary()


class Parcel:
    """An object that any executor can send. One that is not ``portable`` stays in this process, and need not pickle."""

    def __init__(self, content: object, *, portable: bool) -> None:
        self._content, self._name = content, uuid.uuid4().hex
        self._packed = cloudpickle.dumps(content) if portable else b""
        _at_home[self._name] = self

    def __getstate__(self) -> dict[str, Any]:
        return {"_name": self._name, "_packed": self._packed}

    @property
    def size(self) -> int:
        """The bytes to send."""
        return len(self._packed)

    def open(self) -> Any:
        """The object. At home it is the original: unpickling there would cut the user's classes off their globals."""
        original = _at_home.get(self._name)
        return pickle.loads(self._packed) if original is None else original._content


@contextlib.contextmanager
def sending_neighbours(script: Path) -> Iterator[None]:
    """Send the modules that lie beside a script by value too: workers may lack them, or hold an older copy."""
    folder, known = script.resolve().parent, cloudpickle.list_registry_pickle_by_value()
    neighbours = [
        module
        for name, module in list(sys.modules.items())
        if "." not in name
        and name not in known
        and getattr(module, "__name__", None) == name
        and getattr(module, "__file__", None) in (str(folder / f"{name}.py"), str(folder / name / "__init__.py"))
    ]
    for module in neighbours:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in neighbours:
            cloudpickle.unregister_pickle_by_value(module)
