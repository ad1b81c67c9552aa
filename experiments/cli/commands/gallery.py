"""Redraw known results of the field, and check a number of each.

The folder receives report.html, which shows each script under its figure, and the figures as PNG and PDF. The exit
status is 1 unless every number agrees with the known one.
"""

import argparse
from pathlib import Path

from resetsearch.experiments.cli.commands.paper import DISAGREEMENT
from resetsearch.experiments.gallery import NAMES, drawable, script_of
from resetsearch.experiments.paper import report
from resetsearch.experiments.paper.verdicts import Verdict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The folder, and the entries."""
    parser.add_argument("--out", required=True, type=Path, metavar="FOLDER", help="a new folder, or an earlier run's")
    parser.add_argument(
        "entries", nargs="*", metavar="ENTRY", help=f"a script FILE.py of your own, or only these: {', '.join(NAMES)}"
    )


def run(options: argparse.Namespace) -> int:
    """Redraw the entries one by one, then write the page. A selection's has its own name, and spares the whole."""
    from resetsearch.experiments.gallery import redraw  # matplotlib takes a while to load
    from resetsearch.experiments.paper.reproduce import claim_folder

    entries = [redraw.load(script_of(entry)) for entry in options.entries or drawable()]
    names = [entry.name.lower() for entry in entries]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two entries are named {twice[0]!r}, and would write the same figure: rename a script")
    claim_folder(options.out, "gallery")
    sections = []
    for number, entry in enumerate(entries, start=1):
        sections.append(redraw.redraw(entry, number, options.out))
        print(f"{entry.title}: {sections[-1].claims[0].verdict}", flush=True)
    page = redraw.write_report(entries, sections, options.out, "selection" if options.entries else "report")
    print(report.tally(sections))
    if not options.entries and (missing := sorted(set(NAMES) - set(names))):
        print(f'Left out: {", ".join(missing)}. They need pip install "resetsearch[regions]".')
    print(page)
    return 0 if all(section.claims[0].verdict is Verdict.AGREES for section in sections) else DISAGREEMENT
