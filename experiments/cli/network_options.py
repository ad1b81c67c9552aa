"""The options that make a file a network: where the searcher starts, and where it must get."""

import argparse
from pathlib import Path

from resetsearch import Geometry
from resetsearch.experiments.cli.data_options import column_of
from resetsearch.experiments.cli.motion_options import refuse_unused
from resetsearch.experiments.cli.output import say_what_was_read
from resetsearch.experiments.data.networks import FORMS, read_links
from resetsearch.experiments.data.settings import Format

#: What the weights mean under each motion.
MOTIONS = {
    "rates": "The weights are jump rates",
    "walk": "The walker leaves each node at the rate 1, along a link picked by weight",
    "steps": "The walker takes one step at each whole time, along a link picked by weight",
}

#: Files with these endings are never tables of times, though their columns of numbers might pass for one.
SUFFIXES = (".mtx", ".edges", ".edgelist", ".graphml", ".gml")

#: All the options here, with their defaults.
DEFAULTS = dict.fromkeys(("start", "target", "motion", "directed", "weight", "form"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The nodes, and how the links are read."""
    group = parser.add_argument_group("a network, where the geometry is an edge list, a matrix, GraphML or GML")
    group.add_argument("--start", metavar="NODE", help="the base, by its name in the file")
    group.add_argument("--target", metavar="A,B", help="one node, or several that are each an outcome")
    group.add_argument("--motion", choices=list(MOTIONS), help="what the weights mean (default: rates)")
    group.add_argument("--weight", type=column_of, metavar="COLUMN", help="the column of the weights, or none")
    group.add_argument("--form", choices=FORMS, help="for a table that could be an edge list or a matrix")
    ways = group.add_mutually_exclusive_group()
    ways.add_argument("--directed", action="store_true", default=None, help="each link goes only from first to second")
    ways.add_argument("--undirected", action="store_false", default=None, dest="directed", help="or both ways")


def is_network(path: str, options: argparse.Namespace) -> bool:
    """Whether the file is meant as a network."""
    return Path(path).suffix.lower() in SUFFIXES or any(getattr(options, name) is not None for name in DEFAULTS)


def refuse_without_network(options: argparse.Namespace) -> None:
    """Refuse these options beside a geometry that is no file."""
    refuse_unused(options, tuple(DEFAULTS), "goes with a network's file in the place of the geometry")


def network_from(path: str, options: argparse.Namespace) -> Geometry:
    """The network in the file."""
    if options.start is None or options.target is None:
        raise ValueError(f"a network needs both --start NODE and --target NODE, by their names in {path}")
    targets = [word.strip() for word in options.target.split(",")]
    target = targets if len(targets) > 1 else targets[0]
    if options.column is not None:
        raise ValueError("--column is for times and energies: choose a network's weights with --weight")
    layout = Format(None, options.decimal, options.separator, options.first_line, options.sheet)
    motion = options.motion or "rates"
    network, links = read_links(
        path, options.start, target, motion, options.directed, options.weight, options.form, layout
    )
    direction = "Each link leads one way" if links.directed else "Each link leads both ways"
    summary = f"Read {len(links.labels):,} nodes from {path}: {links.description}. {direction}. {MOTIONS[motion]}."
    say_what_was_read(options, summary)
    return network
