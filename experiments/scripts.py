"""Runs a user's Python file: a study's config script, or a file of plugins."""

import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

MODULE = "__resetsearch_script__"


def run_script(path: Path) -> dict[str, Any]:
    """The names that the file defines. It can import its neighbours, and an error in it is raised with its line."""
    if not path.is_file():
        raise ValueError(f"there is no Python file {str(path)!r}")
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return runpy.run_path(str(path), run_name=MODULE)
    except SyntaxError as error:
        raise ValueError(f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}") from error
    except (Exception, SystemExit) as error:
        raise ValueError(blame(error, path)) from error


def script_behind(error: BaseException) -> Path | None:
    """The user's file whose code was running when the error arose, if any."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__) if frame.f_globals.get("__name__") == MODULE]
    return Path(frames[-1].f_code.co_filename) if frames else None


def blame(error: BaseException, path: Path) -> str:
    """The error in one line, with the last line of that file which led to it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) == path]
    place = f"{path}, line {frames[-1].lineno} ({frames[-1].line})" if frames else str(path)
    return f"{place}: {type(error).__name__}: {error}"
