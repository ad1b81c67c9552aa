"""`Law`, the public constructor: it checks the parts that a user gives, and picks the kind of law that they make."""

import math
from abc import ABCMeta
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from resetsearch import checks
from resetsearch.arrays import OCTAVES, Complexes, Floats, before, past_ties
from resetsearch.calling import SAME_VALUE, UserFunction, name_of, user_function
from resetsearch.laws import integrals
from resetsearch.laws.base import BaseLaw, Retimed
from resetsearch.laws.checked_transform import CheckedTransform
from resetsearch.laws.discrete import DiscreteLaw
from resetsearch.laws.functions import FunctionLaw
from resetsearch.laws.precision import SLACK, SUM_ROUNDING
from resetsearch.laws.transforms import TransformLaw
from resetsearch.laws.user_transform import ANYWHERE, TransformError, UserTransform
from resetsearch.laws.values import Atoms, Values
from resetsearch.numerics.laplace import LogTransform

Function = Callable[[Any], Any]

#: A transform is compared with the cdf at these multiples of the inverse time scale, which probe late, middle and early
#: times.
COMPARED_AT = (1 / 64, 1.0, 16.0)

#: After the atoms are subtracted from a transform, a remainder within this multiple of its error counts as 0.
CANCELLED = 8


class _AnyLaw(ABCMeta):
    """A metaclass that makes every `BaseLaw` an instance of `Law`, the one class that users need to know."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, BaseLaw) if cls is Law else super().__instancecheck__(instance)


class Law(Retimed, metaclass=_AnyLaw):
    r"""The law of a time that may be infinite, such as a first-passage time or a reset time.

    One of the three functions is enough, and more add digits in the far tails. Each takes and returns numpy arrays,
    and describes the whole law, its atoms included. The methods `cdf` and `survival` take times, and `quantile`
    probabilities, as numbers or arrays.

    Parameters
    ----------
    cdf
        :math:`P(T \le t)`. It may stay below 1.
    survival
        :math:`P(T > t)`.
    transform
        The Laplace transform :math:`E[e^{-s T}]` at complex s. If no time is shorter than :math:`t_0`, give that of
        :math:`T - t_0`, and take the law `shifted` by :math:`t_0`.
    atoms
        A dict from times to their probabilities. Alone, it makes a discrete law.
    breaks
        The times of kinks.
    transform_error
        The relative error of the transform's values, such as the tolerance of a solver that computes them: a number,
        or a function of the same array of s. It enters the error of every result, and so may cause a warning.
    transform_range
        The least and the greatest :math:`|s|` at which the transform may be called. A result that depends on other s
        comes with a warning, or is refused.

    Notes
    -----
    One searcher's mean under Poisson resets evaluates the transform at about a dozen real s: at 1 and 2 (or the
    nearest in the range), at the rate, and below it. Any other result, and ``atoms``, need it at thousands of s.

    Examples
    --------
    >>> law = Law(survival=lambda t: 0.2 + 0.8 * np.exp(-t))
    >>> law.quantile([0.4, 0.9])
    array([0.69314718,        inf])
    >>> round(law.cdf(np.inf), 9), round(law.survival(np.log(2)), 9)
    (0.8, 0.6)
    >>> Law(atoms={1: 0.5, 2: 0.5}).stretched(10).shifted(3).quantile([0.5, 1])
    array([13., 23.])
    >>> solved = Law(transform=lambda s: 1 / (1 + s), transform_error=1e-10, transform_range=(1e-3, 1e3))
    >>> round(Experiment(HitDistribution(solved), Poisson(1)).solve().mean, 9)
    1.0
    """

    def __init__(
        self,
        cdf: Callable[[Floats], ArrayLike] | None = None,
        *,
        survival: Callable[[Floats], ArrayLike] | None = None,
        transform: Callable[[Any], ArrayLike] | None = None,
        atoms: Mapping[float, float] | None = None,
        breaks: Iterable[float] = (),
        transform_error: TransformError = 0.0,
        transform_range: tuple[float, float] = ANYWHERE,
    ) -> None:
        if transform is None and (transform_error != 0 or transform_range is not ANYWHERE):
            raise TypeError("transform_error and transform_range describe a transform, but the Law was given none")
        super().__init__(
            assemble(
                cdf,
                survival,
                transform,
                atoms,
                breaks,
                transform_error=transform_error,
                transform_range=transform_range,
            )
        )
        self.log_transform = self.original.log_transform

    def _at(self, t: Floats) -> Values:
        return self.original.at(t)


def assemble(
    cdf: Function | None = None,
    survival: Function | None = None,
    transform: Function | None = None,
    atoms: Mapping[float, float] | None = None,
    breaks: Iterable[float] = (),
    *,
    transform_error: TransformError = 0.0,
    transform_range: tuple[float, float] = ANYWHERE,
) -> BaseLaw:
    """The law that these parts describe, as in `Law`. Without a transform, its error and its range are ignored."""
    cdf, survival, transform = _named(cdf, "cdf"), _named(survival, "survival"), _named(transform, "transform")
    steps = None if atoms is None else _discrete(atoms)
    kinks = np.unique([checks.number("a break", time, zero=True) for time in breaks])
    logs = None if transform is None else CheckedTransform(UserTransform(transform, transform_error, transform_range))
    law: BaseLaw
    if cdf is not None or survival is not None:
        law = FunctionLaw(cdf, survival)
    elif logs is not None:
        law = TransformLaw(logs) if steps is None else _TransformWithAtoms(logs, steps)
    elif steps is not None:
        return steps
    else:
        raise TypeError("a Law needs one of cdf, survival, transform and atoms")
    law.traits = attrs.evolve(law.traits, breaks=kinks if steps is None else np.union1d(kinks, steps.atoms.times))
    if isinstance(law, FunctionLaw) and steps is not None:
        _check_atoms(law, steps.atoms)
    if isinstance(law, FunctionLaw) and logs is not None:
        law.log_transform = _matching(logs, law)
    return law


def _named(function: Function | None, role: str) -> UserFunction | None:
    """Wrap one of the functions of a `Law`, so that its errors name the argument ``role``."""
    if function is None:
        return None
    if not callable(function):
        raise TypeError(f"{role} must be a function of a numpy array, got {function!r}")
    name = name_of(function) if hasattr(function, "__self__") else f"the {role} of a Law"
    return user_function(function, name, "s" if role == "transform" else "t")


def _discrete(atoms: Mapping[float, float]) -> DiscreteLaw:
    """The discrete law of a dict of atoms. Any probability that is missing from the total 1 is put at infinity."""
    if not isinstance(atoms, Mapping):
        raise TypeError(f"atoms must be a dict from times to probabilities, got {type(atoms).__name__}")
    times = [checks.number("an atom's time", time, zero=True, infinite=True) for time in atoms]
    probabilities = [checks.number("an atom's probability", probability, zero=True) for probability in atoms.values()]
    rest = 1 - math.fsum(probabilities)
    if rest < -SLACK:
        raise ValueError(f"the atoms' probabilities must add up to at most 1, got {sum(probabilities)}")
    return DiscreteLaw(np.array([*times, np.inf]), np.array([*probabilities, rest if rest > SUM_ROUNDING else 0]))


def _check_atoms(law: BaseLaw, declared: Atoms) -> None:
    """Refuse declared atoms whose probabilities are not the jumps of the cdf."""
    times = declared.times
    jumps = law.at(np.nextafter(past_ties(times), np.inf)).cdf - law.at(before(2 * times - past_ties(times))).cdf
    wrong = np.flatnonzero(np.abs(jumps - declared.probabilities) > SAME_VALUE)
    if len(wrong):
        raise ValueError(
            f"the atom at t = {times[wrong[0]]} has probability {declared.probabilities[wrong[0]]:.6g}, but the law "
            f"jumps by {jumps[wrong[0]]:.6g} there: the cdf or survival must include the atoms"
        )


@np.errstate(all="ignore")
def _matching(transform: CheckedTransform, law: BaseLaw) -> LogTransform:
    """Refuse a transform that is not E[exp(-s T)] over the law. A slight mismatch becomes its error."""
    unchecked = transform.unchecked
    for s in np.clip(np.array(COMPARED_AT) / law.time_scale, unchecked.least, unchecked.greatest):
        expected = integrals.transform_at(law, s)
        if abs(unchecked.on_real_axis(np.array([s]))[0] - expected.value) <= expected.error:
            continue
        logs, errors = transform(np.array([s + 0j]))
        given = float(np.exp(logs[0].real))
        mismatch = abs(given - expected.value) - expected.error - (given and given * float(errors[0]))
        if mismatch > SAME_VALUE * law.finite_mass:
            transform.survey()  # a function that is no transform at all has a clearer message
            raise ValueError(
                f"{transform.name} must be E[exp(-s T)], the Laplace transform of the density, but at s = {s:.6g} it "
                f"gives {given:.9g} where the cdf gives {expected.value:.9g}: mend one of the two, or give only one"
            )
        if mismatch > 0 and given > 0:
            transform.mismatch += 2 * mismatch / given
    return transform


class _TransformWithAtoms(BaseLaw):
    """A law from a transform and its atoms. The atoms are subtracted, and only the continuous part is inverted."""

    is_consistent = True

    def __init__(self, whole: CheckedTransform, steps: BaseLaw) -> None:
        self._steps, self.log_transform = steps, whole
        times, probabilities = steps.atoms
        self._continuous_mass = 1 - probabilities.sum()

        def without_atoms(s: Complexes) -> tuple[Complexes, Floats]:
            logs, error = whole(s)
            total = np.exp(logs)
            left = total - sum(
                probability * np.exp(-s * time) for time, probability in zip(times, probabilities, strict=True)
            )
            return left, 2 * np.where(total == 0, 0, error * np.abs(total))

        def rest(s: Complexes) -> tuple[Complexes, Floats]:
            left, rounding_error = without_atoms(s)
            left = np.where(np.abs(left) > CANCELLED * rounding_error, left, 0)
            return np.log(left / self._continuous_mass), rounding_error / np.abs(left)

        with np.errstate(all="ignore"):
            left, rounding_error = without_atoms(OCTAVES.astype(complex))
        least = int(np.argmin(left.real + rounding_error))
        if left.real[least] + rounding_error[least] < -SAME_VALUE:
            raise ValueError(
                f"{whole.name} must include the atoms, but at s = {OCTAVES[least]:.6g} it is "
                f"{-left.real[least]:.3g} less than they alone give"
            )
        self._rest = TransformLaw(rest) if self._continuous_mass > SUM_ROUNDING else None

    def _at(self, t: Floats) -> Values:
        steps = self._steps.at(t)
        if self._rest is None:
            return steps
        cdf, survival, error = (self._continuous_mass * part for part in self._rest.at(t))
        later_atoms = np.maximum(steps.survival - self._steps.infinite_mass, 0)
        return Values(steps.cdf + cdf, later_atoms + survival, error + steps.error * (later_atoms > 0))

    @cached_property
    def atoms(self) -> Atoms:
        """The atoms that the user declared."""
        return self._steps.atoms
