"""The options for what outlives a reset: a searcher's modes, and partial resetting."""

import argparse
from collections.abc import Callable
from typing import Any

import attrs

from resetsearch import Geometry, Searcher
from resetsearch.experiments.cli import specs
from resetsearch.experiments.cli.motion_options import refuse_unused
from resetsearch.motions.domain import Axis
from resetsearch.plugins.adapter.geometry import domain_of
from resetsearch.strategies import Switching

#: The options that need --switching.
FOR_MODES = ("mode", "blind", "first_mode", "redraw_mode")

#: All the options here, with their defaults.
DEFAULTS = dict.fromkeys(("switching", *FOR_MODES, "reset_to"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for modes and for partial resets."""
    add = parser.add_argument_group("modes and partial resets").add_argument
    add("--switching", metavar="RATES", help="the rates from each mode to each, with / between rows, such as 0,3/1,0")
    add("--mode", action="append", metavar="SEARCHER", help="once for each mode (default: all move as the searcher)")
    add("--blind", metavar="I,J", help="the modes that targets reflect, counted from 0")
    add("--first-mode", metavar="I", help="a mode, or the probabilities of all (default: the stationary ones)")
    add("--redraw-mode", action="store_true", default=None, help="a reset draws the mode afresh")
    add("--reset-to", metavar="A", help="the share of the way from the base that a reset leaves, or file.py:function")


def _numbers(text: str, option: str, example: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"{option} takes numbers, as in {option} {example}, got {text!r}") from None


def with_modes(options: argparse.Namespace, searcher: Searcher, *, is_default: bool) -> Searcher:
    """Return the searcher with the modes that the options give, if any."""
    if options.switching is None:
        refuse_unused(options, FOR_MODES, "goes with --switching")
        return searcher
    if options.mode and not is_default:
        raise ValueError("--mode describes the searcher, so leave out --searcher and --potential")
    rates = [_numbers(row, "--switching", "0,3/1,0") for row in options.switching.split("/")]
    modes = [specs.plugin(spec, Searcher) for spec in options.mode] if options.mode else [searcher] * len(rates)
    start = None if options.first_mode is None else _numbers(options.first_mode, "--first-mode", "1")
    blind = () if options.blind is None else _numbers(options.blind, "--blind", "1")
    first = start[0] if start and len(start) == 1 else start
    return Switching(modes, rates, start=first, blind=blind, keep=not options.redraw_mode)


@attrs.frozen
class Toward:
    """The map that leaves this ``share`` of the displacement from the base."""

    base: float
    share: float

    def __call__(self, x: Any) -> Any:
        """Return the image of x."""
        return self.base + self.share * (x - self.base)


def reset_map_from(options: argparse.Namespace, geometry: Geometry) -> Callable[[Any], Any] | None:
    """Return the ``reset_to`` that the options give, if any."""
    if (text := options.reset_to) is None:
        return None
    if specs.is_from_file(text):
        return specs.function(text)  # type: ignore[no-any-return]
    try:
        share = float(text)
    except ValueError:
        raise ValueError(f"--reset-to must be a number or FILE.py:NAME, got {text!r}") from None
    if not isinstance(axis := domain_of(geometry), Axis):
        raise ValueError("--reset-to takes a number only where there is one coordinate: give a function, FILE.py:NAME")
    return Toward(axis.base, share)
