"""Finds the user's own code: the script of a study, and the line behind a failure."""

import sys
import traceback
from pathlib import Path
from types import FrameType

from resetsearch.experiments.scripts import MODULE, blame


def script_of(caller: FrameType) -> Path:
    """The config script that is running, even if a helper makes its study. Without one, the caller's file."""
    frames = (frame for frame, _ in traceback.walk_stack(caller) if frame.f_globals.get("__name__") == MODULE)
    return Path(next(frames, caller).f_code.co_filename)


def explain(error: BaseException, script: Path) -> str:
    """The error in one line, with the last line of the user's code that led to it, in the script or in a module."""
    own = [frame for frame, _ in traceback.walk_tb(error.__traceback__) if _is_users(frame)]
    return blame(error, Path(own[-1].f_code.co_filename) if own else script)


def _is_users(frame: FrameType) -> bool:
    path, package = Path(frame.f_code.co_filename), frame.f_globals.get("__name__", "").partition(".")[0]
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return path.suffix == ".py" and not (installed or package == "resetsearch" or package in sys.stdlib_module_names)
