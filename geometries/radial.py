"""What the line, the disk and the sphere share: only the distance from the target matters."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import special

from resetsearch.arrays import EPSILON, Complexes, Floats
from resetsearch.laws import Law, TransformLaw, with_rounding
from resetsearch.numerics.laplace import LogTransform
from resetsearch.plugins import Geometry


class RadialGeometry(Geometry):
    """A target of some ``radius`` in ``dimension`` dimensions, with the home base at ``distance`` from its centre.

    ``wall`` is a reflecting boundary beyond the home base, also measured from the centre. ``reactivity`` is
    q = kappa / D, an inverse length: on the target the transform u obeys u' = q (u - 1). Both are ``inf`` if absent.
    """

    dimension: ClassVar[int]
    distance: float
    radius: float
    wall: float
    reactivity: float

    def __attrs_post_init__(self) -> None:
        if not self.radius < self.distance:
            raise ValueError(f"radius must be below the distance, {self.distance:g}, got {self.radius:g}")
        if not self.wall >= self.distance:
            raise ValueError(f"wall must not be nearer than the distance, {self.distance:g}, got {self.wall:g}")

    def __repr__(self) -> str:
        kind: Any = type(self)
        values = {field.name: getattr(self, field.name) for field in attrs.fields(kind) if field.init}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in values.items() if v != math.inf)})"

    @property
    def is_plain(self) -> bool:
        """Whether there is no wall, and the target reacts at first touch."""
        return self.wall == self.reactivity == math.inf

    @abstractmethod
    def _free_decay(self, k: Complexes) -> Complexes:
        """Log u(distance) / u(radius) for the solution u that decays outward, at s = k**2."""

    @abstractmethod
    def _free_slope(self, k: Complexes) -> Complexes:
        """-u' / u of that solution, on the target."""

    def _closed_form(self, log_transform: LogTransform) -> Law:
        """The law of the plain geometry, in closed form if there is one."""
        return TransformLaw(log_transform)

    def hit_probability(self, t: Floats) -> Any:
        """The chance that an undisturbed searcher of diffusivity 1 has hit by time t."""
        return self._law(0.0).cdf(t)

    def hit_survival(self, t: Floats) -> Any:
        """The chance that it has not."""
        return self._law(0.0).survival(t)

    def hit_transform(self, s: Complexes) -> Any:
        """The Laplace transform of the hit time's density."""
        points = np.asarray(s, dtype=complex)
        values = np.exp(self._log_transform(0.0)(points.ravel())[0]).reshape(points.shape)
        return (values if np.iscomplexobj(s) else values.real)[()]

    def hit_law(self) -> Law:
        """The law of the hit time at diffusivity 1."""
        return self._law(0.0)

    def drifting_law(self, drift: float) -> Law:
        """The law of the hit time at diffusivity 1, with a radial velocity ``drift`` toward the target."""
        if type(self).hit_law is not RadialGeometry.hit_law:
            raise ValueError(f"{type(self).__name__} has a hit law of its own, to which a drift cannot be added")
        return self._law(drift)

    def _law(self, drift: float) -> Law:
        return _shared_law(self._numbers(), drift)

    def _numbers(self) -> "RadialGeometry":
        """The built-in geometry with these numbers. Unlike a user's subclass, it can be a key of the cache."""
        kind = next(base for base in type(self).__mro__ if base.__module__.startswith("resetsearch."))
        return kind(**{field.name: getattr(self, field.name) for field in attrs.fields(kind) if field.init})  # type: ignore[no-any-return]

    def _log_transform(self, drift: float) -> LogTransform:
        def free(s: Complexes) -> Complexes:
            k = np.sqrt(s)
            refusals = 0 if self.reactivity == math.inf else special.log1p(self._free_slope(k) / self.reactivity)
            return self._free_decay(k) - refusals

        if drift == 0 and self.wall == math.inf:
            return with_rounding(free, 4 * EPSILON if self.dimension == 2 else 0.0)
        from resetsearch.geometries.radial_equation import log_transform  # numba takes a while to load

        shape = (self.dimension, self.radius, self.distance, self.wall, self.reactivity, drift)

        def marched(s: Complexes) -> tuple[Complexes, Floats]:
            logs = log_transform(np.ascontiguousarray(s).ravel(), *shape).reshape(s.shape)
            return logs, 8 * EPSILON * np.abs(logs)

        return marched


@lru_cache(maxsize=64)
def _shared_law(geometry: RadialGeometry, drift: float) -> Law:
    """Tabulating a law takes tens of milliseconds, so a sweep over policies does it once."""
    log_transform = geometry._log_transform(drift)
    return geometry._closed_form(log_transform) if geometry.is_plain and drift == 0 else TransformLaw(log_transform)


def half_line(gap: float) -> tuple[Any, Any]:
    """The cdf with the survival, and the density, of the time to diffuse across ``gap`` on a line."""

    def both(t: Floats) -> tuple[Floats, Floats]:
        x = gap / (2 * np.sqrt(t))
        return special.erfc(x), special.erf(x)

    def density(t: Floats) -> Floats:
        x = gap / (2 * np.sqrt(t))
        return np.where(x < 30, x * np.exp(-x * x) / (math.sqrt(math.pi) * t), 0)

    return both, density
