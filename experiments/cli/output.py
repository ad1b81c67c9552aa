"""What the commands share in reading numbers and printing results."""

import argparse
import json
import math
from typing import Any


def count(text: str) -> int:
    """An argparse type: a whole number, which may be written ``1e7``."""
    try:
        value = int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        value = math.nan
    if not (isinstance(value, int) or value.is_integer()) or value < 0:
        raise argparse.ArgumentTypeError(f"must be a whole number such as 1000 or 1e7, got {text!r}")
    return int(value)


def say_what_was_read(options: argparse.Namespace, summary: str) -> None:
    """Print how a file was read, or keep it in ``options.read`` for the JSON."""
    options.read.append(summary)
    if not options.json:
        print(summary)


def print_json(results: dict[str, Any]) -> None:
    """Print strict JSON, with infinity as the string "inf"."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    print(json.dumps(strict(results), indent=2, allow_nan=False))
