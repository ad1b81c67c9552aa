"""The progress bar of simulations and studies."""

import sys
from typing import Any

from tqdm import tqdm

#: Seconds before a bar shows by default.
DELAY = 2.0


def progress_bar(*, show: bool | None, **options: Any) -> "tqdm[Any]":
    """A bar on standard error. With ``show=None`` it shows on a terminal or in a notebook, once the work lasts.

    It is plain text everywhere: a notebook's own kind needs ipywidgets, and warns without them.
    """
    stream = sys.stderr  # None in a program without a console
    is_open = stream is not None and not getattr(stream, "closed", False)
    is_shown = is_open and (_is_watched(stream) if show is None else show)
    return tqdm(disable=not is_shown, delay=DELAY if show is None else 0, **options)


def _is_watched(stream: Any) -> bool:
    """Return whether the stream is a terminal or a notebook's output, both of which can redraw a line."""
    is_notebook = any(kind.__module__.startswith("ipykernel.") for kind in type(stream).__mro__)
    return is_notebook or (hasattr(stream, "isatty") and bool(stream.isatty()))
