"""Runs a user's Python file: a study's config script, or a file of plugins."""

import runpy
import sys
import traceback
from pathlib import Path
from typing import Any


def run_script(path: Path) -> dict[str, Any]:
    """The names that the file defines. It can import its neighbours, and an error in it is raised with its line."""
    if not path.is_file():
        raise ValueError(f"there is no Python file {str(path)!r}")
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return runpy.run_path(str(path), run_name="__resetsearch_script__")
    except SyntaxError as error:
        raise ValueError(f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}") from error
    except (Exception, SystemExit) as error:
        raise ValueError(blame(error, path)) from error


def blame(error: BaseException, path: Path) -> str:
    """The error in one line, with the last line of that file which led to it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) == path]
    place = f"{path}, line {frames[-1].lineno} ({frames[-1].line})" if frames else str(path)
    return f"{place}: {type(error).__name__}: {error}"
