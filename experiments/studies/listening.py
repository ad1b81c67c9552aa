"""Collects the accuracy warnings of one thread, which `warnings.catch_warnings` alone cannot do."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from resetsearch import AccuracyWarning

_lock = threading.Lock()
_heard: dict[int, list[list[str]]] = {}
_installed = contextlib.ExitStack()


def _install() -> None:
    _installed.enter_context(warnings.catch_warnings())
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        listeners = _heard.get(threading.get_ident())
        if listeners and issubclass(category, AccuracyWarning):
            listeners[-1].append(str(message))
        else:
            show_others(message, category, *place, **more)

    warnings.simplefilter("always", AccuracyWarning)
    warnings.showwarning = show


@contextlib.contextmanager
def accuracy_warnings() -> Iterator[list[str]]:
    """A list that receives this thread's accuracy warnings, whatever the filters say.

    The filters belong to the process, so the first thread to come sets them and the last to go restores them.
    """
    messages: list[str] = []
    with _lock:
        if not _heard:
            _install()
        listeners = _heard.setdefault(threading.get_ident(), [])
        listeners.append(messages)
    try:
        yield messages
    finally:
        with _lock:
            listeners.pop()
            if not listeners:
                del _heard[threading.get_ident()]
            if not _heard:
                _installed.close()
