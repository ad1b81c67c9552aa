"""Random combinations of all plugins and wrappers, as Python expressions that a failure can be repeated from.

The cases are seeded. With PROPERTY_EXAMPLES=N in the environment, each property runs on N fresh ones instead.
"""

import math
import os
import random
import secrets

import numpy as np
from scipy import stats

import resetsearch
from resetsearch import geometries, strategies

NAMES = {"np": np, "stats": stats, "inf": math.inf, **vars(resetsearch), **vars(geometries), **vars(strategies)}
EXAMPLES = os.environ.get("PROPERTY_EXAMPLES")


def seeds(usual):
    """The seeds of a property's cases. PROPERTY_SEED fixes the first of the fresh ones, for all test processes."""
    if not EXAMPLES:
        return range(usual)
    first = int(os.environ.get("PROPERTY_SEED") or secrets.randbits(30))
    return range(first, first + int(EXAMPLES))


def built(text):
    print(text)
    return eval(text, dict(NAMES))


class Drawer(random.Random):
    """Draws models whose unit of length is ``self.length`` and whose unit of time is ``self.time``."""

    def __init__(self, seed):
        super().__init__(seed)
        self.length, self.time = (float(f"{10 ** self.uniform(-6, 6):.0e}") for _ in range(2))

    def number(self, low, high, length=0, time=0):
        """A number between two others, in the unit that has these powers of a length and a time."""
        return f"{math.exp(self.uniform(math.log(low), math.log(high))) * self.length**length * self.time**time:.4g}"

    def of_x(self, formula, time=0):
        return f"lambda x: (lambda y: {formula})(x / {self.length}) * {self.time**time:.4g}"

    def geometry(self):
        """A geometry with @ for its base, whether it is a plain line, and its outcomes."""
        n = self.number
        extra = self.choice(["", "", f", wall={n(2, 3, 1)}", f", reactivity={n(1, 10, -1)}"])
        kind = self.choice(["Line", "Line", "Interval", "Disk", "Sphere", "Hypersphere"])
        if kind == "Interval":
            return f"Interval(@, {n(1.8, 3, 1)}{'' if 'wall' in extra else extra})", False, ["left", "right"]
        arguments = {"Line": "@", "Hypersphere": f"{self.choice([2.5, 4])}, @, {n(0.45, 0.6, 1)}"}
        return f"{kind}({arguments.get(kind, f'@, {n(0.35, 0.6, 1)}')}{extra})", kind == "Line" and not extra, []

    def searcher(self, is_plain_line):
        n, diffusivity = self.number, self.number(0.7, 1.5, 2, -1)
        potentials = [
            f"{n(0.3, 1.5)} * (y - 1) ** 2",
            f"{n(0.2, 0.7)} * np.sin(4 * y) + y",
            f"{n(0.5, 2)} * abs(y - 1)",
        ]
        diffusions = [
            f"Diffusive({diffusivity})",
            f"Drifting({n(0.1, 1.5, 1, -1)}, {diffusivity})",
            f"InPotential({self.of_x(self.choice(potentials))}, {diffusivity})",
            f"InPotential({self.of_x('y')}, lambda x: {diffusivity} * (0.5 + x / {self.length}))",
            f"Langevin(lambda x: -x * {n(0.3, 1.5, 0, -1)}, {diffusivity})",
        ]
        exponent = round(self.uniform(0.5, 0.9), 2)
        others = [
            f"Subdiffusive({exponent}, {n(0.7, 1.5, 2, -exponent)})",
            f"ScaledBrownian({2 * exponent}, {n(0.7, 1.5, 2, -2 * exponent)})",
        ]
        active = [
            f"RunAndTumble({n(2, 3, 1, -1)}, {n(0.5, 2, 0, -1)})",
            f"Intermittent({n(1, 4, 1, -1)}, {n(0.5, 2, 0, -1)}, {n(1, 3, 0, -1)}, {diffusivity})",
        ]
        chosen = self.choice(diffusions + others + active * 2 * is_plain_line)
        return chosen, chosen in diffusions

    def policy(self, is_diffusion):
        n = self.number
        by_clock = [
            f"Poisson({n(0.5, 2.5, 0, -1)})",
            f"Poisson({n(0.5, 2.5, 0, -1)})",
            f"Deterministic({n(0.9, 2.5, 0, 1)})",
            f"CustomDistribution(stats.gamma({n(1.5, 4)}, scale={n(0.3, 0.7, 0, 1)}))",
            f"Luby({n(0.4, 1, 0, 1)})",
            f"Cutoffs([{n(0.4, 1, 0, 1)}, {n(1.2, 2.5, 0, 1)}])",
        ]
        rates = [f"{n(0.5, 2)} * y ** 2", f"{n(1, 4)} * (y > 1.5)"]
        return self.choice(by_clock + [f"SpatialRate({self.of_x(rate, -1)})" for rate in rates] * is_diffusion)

    def options(self, outcomes, *, alone=False, delayed=True):
        n, options = self.number, ""
        if not alone and self.random() < 0.4:
            options += f", n_searchers={self.choice([2, 3])}, clock={self.choice(['independent', 'shared'])!r}"
        if delayed and self.random() < 0.4:
            options += f", reset_delay={self.choice([n(0.1, 0.6, 0, 1), f'stats.expon(scale={n(0.1, 0.6, 0, 1)})'])}"
        return options + (", restart_on=['right']" if outcomes and self.random() < 0.4 else "")

    def experiment(self, **options):
        """One experiment with @ for its base."""
        geometry, is_plain_line, outcomes = self.geometry()
        searcher, is_diffusion = self.searcher(is_plain_line)
        return f"Experiment({geometry}, {self.policy(is_diffusion)}, {searcher}{self.options(outcomes, **options)})"

    def base(self):
        return self.number(0.8, 1.2, 1)

    def with_memory(self):
        """One searcher whose resets keep its mode or a part of its position, under a policy that is solved whole."""
        n, base, (geometry, _, _) = self.number, self.base(), self.geometry()
        policy = self.choice([f"Poisson({n(0.5, 2.5, 0, -1)})", f"SpatialRate({self.of_x('y ** 2', -1)})"])
        first, second = (f"Drifting({n(0.1, 1.5, 1, -1)}, {n(0.5, 2, 2, -1)})" for _ in range(2))
        rates = f"[[0, {n(0.3, 3, 0, -1)}], [{n(1, 3, 0, -1)}, 0]]"
        modes = f"Switching([{first}, {second}], {rates}, blind={self.choice([[], [1]])}, keep={self.random() < 0.7})"
        partial = f"reset_to=lambda x: {base} + {n(0.1, 0.7)} * (x - {base})"
        rest = self.choice([modes, f"{first}, {partial}", f"{modes}, {partial}"])
        return f"Experiment({geometry.replace('@', base)}, {policy}, {rest})"

    def model(self):
        """An experiment, or a wrapper about some."""
        text, spread = self.experiment(), f"{{{self.base()}: 0.4, {self.number(1.25, 1.4, 1)}: 0.6}}"
        wrapper = self.choice(["", "", "", "Team", "Uncertain", "Redrawn"])
        if wrapper == "Uncertain":
            return f"Uncertain(lambda v: {text.replace('@', 'v')}, {spread})"
        if wrapper == "Redrawn":
            geometry, rest = text.removeprefix("Experiment(").split("), ", 1)
            return f"Experiment(Redrawn(lambda v: {geometry.replace('@', 'v')}), {spread}), {rest}"
        if wrapper == "Team":
            members = [part.replace("@", self.base()) for part in (text, self.experiment(alone=True))]
            needed = 1 if "shared" in text else self.choice([1, 2])
            return f"Team([{', '.join(members)}], needed={needed}, starts=[0, {self.number(0.1, 1, 0, 1)}])"
        return text.replace("@", self.base())
