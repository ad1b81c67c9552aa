"""The hit laws of diffusion in any field: for one target with a wall or open space behind, and for two.

The transform of reaching a target is u(start) / u(target), for the solution of the field's equation that suits the
other side. That side gives u' / u at the start, and `side.Side` carries it from there to the target.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from resetsearch.accuracy import warn
from resetsearch.arrays import Complexes, Floats
from resetsearch.diffusion.field import Field
from resetsearch.diffusion.interval import Exits, exits_by
from resetsearch.diffusion.solved_law import ComplexStepLaw, Doubted
from resetsearch.laws import certain
from resetsearch.motions.domain import Axis

if TYPE_CHECKING:
    from resetsearch.diffusion.side import Side

#: The least s, in the route's units, at which the equation is solved: an endless route ends in time for it.
LEAST_S = 1e-200

#: The relative error that the polynomials through a smooth field leave, with the rounding of some tens of kT.
SMOOTH_FIELD = 1e-13

#: A relative error below this, which is smooth in s, is kept from an inversion, which would take it for noise.
HARMLESS = 1e-10

#: From this relative error on, a field counts as rough. Its law is then inverted as it is, and given that error after.
NOTICEABLE = 2e-10

#: The places, as shares of the way to the target, at which a user's functions are tried for faults.
TRIED_AT = np.linspace(0.03, 0.97, 8)


class _Reaching:
    """The transform of reaching the end of one side before that of the other. ``pace`` is the unit of s.

    A relative error up to ``known`` is accounted for by the caller.
    """

    def __init__(self, ahead: "Side", behind: "Side", pace: float, known: float) -> None:
        self._ahead, self._behind, self._pace, self._known = ahead, behind, pace, known

    @np.errstate(all="ignore")
    def parts(self, s: Complexes) -> tuple[Complexes, Floats, Floats]:
        """Log F at a flat array of s, its noise, and its relative error."""
        s = s / self._pace
        logs, noise, doubt = np.full(len(s), complex(-math.inf, 0)), np.zeros(len(s)), np.zeros(len(s))
        logs[np.abs(s) < LEAST_S] = np.nan
        if self._ahead.complete().resistance < math.inf:
            some = self._ahead.is_within_reach(s) & (np.abs(s) >= LEAST_S)
            values, doubts = self._behind.slopes(s[some])
            logs[some], is_sound = np.nan, ~np.isnan(values)  # past the slowest mode, the way ahead need not be crossed
            some[some] = is_sound
            logs[some], noise[some], doubt[some] = self._ahead.log_reached(s[some], values[is_sound], doubts[is_sound])
        return logs, noise, doubt

    def __call__(self, s: Complexes) -> tuple[Complexes, Floats]:
        flat = s.ravel().astype(complex)
        logs, noise, doubt = self.parts(flat)
        doubt = np.maximum(doubt - self._known, 0)
        smooth = np.where(doubt > HARMLESS, doubt, (doubt + SMOOTH_FIELD) * (flat.imag == 0) * (flat.real > 0))
        errors = noise + smooth * np.abs(np.where(np.isfinite(logs), logs, 0))
        return logs.reshape(s.shape), errors.reshape(s.shape)


def laws_in(field: Field, room: Axis) -> Exits:
    """The law of the hit time, and that of each outcome."""
    from resetsearch.diffusion.side import Side  # numba takes a while to load

    unit = min(abs(end.position - room.base) for end in (room.left, room.right) if end.reactivity)
    field.check_near(room.base + (room.left.position - room.base) * TRIED_AT)
    left, right = Side(field, room.base, room.left, unit), Side(field, room.base, room.right, unit)
    pace = math.exp(left.route.log_diffusivity) / unit / unit
    pairs = dict(zip(room.outcomes, [(left, right), (right, left)], strict=False))
    open_ways = {name: pair for name, pair in pairs.items() if pair[0].complete().resistance < math.inf}
    doubt = 2 * (left.nearby_doubt() + right.nearby_doubt())
    known = 0.0 if doubt < NOTICEABLE else doubt if doubt < 1 else math.inf
    transforms = {name: _Reaching(*pair, pace, known) for name, pair in open_ways.items()}
    if len(transforms) == 2:
        # The slowest rate is that of diffusing across the whole, or of drifting at the steepest that the field allows.
        variation, length = left.route.variation + right.route.variation, left.route.length + right.route.length
        either, ways = exits_by(transforms, pace * ((2 * math.pi + variation) / length) ** 2, None)
    else:
        if not transforms and any(ahead.route.is_blocked for ahead, _ in pairs.values()):
            transforms = {room.outcomes[0]: _Reaching(left, right, pace, known)}  # all of whose values underflow
        ways = {
            name: ComplexStepLaw(transforms[name]) if name in transforms else certain(math.inf)
            for name in room.outcomes
        }
        either = ways[next(iter(transforms or ways))]
    if not known:
        return Exits(either, ways)
    if known == math.inf:
        warn(f"{field.force.name} or the diffusivity is too rough to follow, so no digit is assured: smooth it first")
    return Exits(Doubted(either, known), {name: Doubted(way, known) for name, way in ways.items()})
