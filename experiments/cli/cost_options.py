"""The options that ask for an accumulated quantity in place of the search time."""

import argparse
from typing import Any

from resetsearch import Accumulated, Model
from resetsearch.experiments.cli import specs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the two prices."""
    add = parser.add_argument_group("what the search accumulates, in place of its time").add_argument
    add("--per-time", metavar="PRICE", help="the price of a unit of time: a number, or a function of x as FILE.py:NAME")
    add("--per-reset", metavar="PRICE", help="the price of a reset, likewise; 1 counts the resets")


def with_prices(options: argparse.Namespace, model: Any) -> Model:
    """Return the model, or what it accumulates if the options give a price."""
    given = {name: text for name in ("per_time", "per_reset") if (text := getattr(options, name)) is not None}
    prices = {name: _price(name, text) for name, text in given.items()}
    return Accumulated(model, **prices) if prices else model


def _price(name: str, text: str) -> Any:
    if specs.is_from_file(text):
        return specs.function(text)
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"--{name.replace('_', '-')} must be a number or FILE.py:NAME, got {text!r}") from None
