"""Known results of the field, each redrawn by a short script in ``entries``.

The first line of a script's docstring is its title, and the rest its caption. ``draw(ax)`` draws its figure.
``check()``, whose docstring says what is compared, gives the solver's number and the known one. That is a float, or a
text if it is known only to the digits shown. Where the number is a mean, a `Simulation` of it may come third.
"""

import importlib.util
from pathlib import Path

#: The entries, in the order of the page.
NAMES = (
    "steady_state",
    "relaxation",
    "drift",
    "logarithmic_potential",
    "interval",
    "harmonic_trap",
    "gaussian_reset",
    "uncertain_distance",
    "finite_return",
    "enzyme",
    "run_and_tumble",
    "levy",
    "ring",
    "luby",
    "kth_arrival",
    "threshold_resetting",
    "gated_target",
    "switching_diffusivity",
    "flashing_potential",
    "partial_resetting",
    "active_steady_state",
    "local_time",
    "reset_cost",
    "narrow_escape",
    "two_targets",
    "rule_from_trajectories",
)

#: The entries that solve a `Region`, and so need the extra ``resetsearch[regions]``.
WITH_REGIONS = ("narrow_escape", "two_targets")


def drawable() -> list[str]:
    """Return the entries that this installation can draw."""
    has_regions = importlib.util.find_spec("ngsolve") is not None
    return [name for name in NAMES if has_regions or name not in WITH_REGIONS]


def script_of(entry: str) -> Path:
    """The file of an entry, which is given by its name or as a user's own script."""
    if entry.endswith(".py"):
        return Path(entry)
    if entry not in NAMES:
        raise ValueError(f"the gallery has no entry {entry!r}: give a script FILE.py, or one of {', '.join(NAMES)}")
    return Path(__file__).with_name("entries") / f"{entry}.py"
