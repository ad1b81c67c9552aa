"""Checks that a plugin's methods are sound, and that they describe one and the same law."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from resetsearch.arrays import OCTAVES, Floats
from resetsearch.laws import Law, integrals
from resetsearch.laws.functions import call_on_array

#: Two forms of a probability may differ by this much: the loosest accuracy that the solver promises.
AGREEMENT = 1e-6

#: Multiples of a law's median. The odd factor keeps them off round times, where a jump may fall on either side.
SPREAD = np.geomspace(2.0**-20, 2.0**20, 2001) * 1.0003141

#: Points s, over the median, at which a transform is compared with its law.
FREQUENCIES = (0.125, 1.0, 8.0, 1 + 1j, 1 - 2j)


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn any error into an AssertionError that says what was being tried."""
    try:
        yield
    except AssertionError:
        raise
    except Exception as error:
        raise AssertionError(f"{what} failed with {type(error).__name__}: {error}") from error


def probe_times(law: Law) -> Floats:
    """Times that cover the law's whole range."""
    return np.asarray(law.median * SPREAD)


def check_pointwise(function: Callable[[Any], Any], points: Any, name: str) -> None:
    """Each value must depend on its own argument, and on nothing else."""
    with blaming(f"calling {name}"):
        first, again = (call_on_array(function, points, name) for _ in range(2))
        order = np.random.default_rng(0).permutation(len(points))[: len(points) // 2]
        shuffled = call_on_array(function, points[order], name)
    if not np.allclose(first, again, rtol=0, atol=AGREEMENT, equal_nan=True):
        raise AssertionError(
            f"{name} gives other values when it is called again: it must be a formula, without random numbers or state"
        )
    if not np.allclose(first[order], shuffled, rtol=0, atol=AGREEMENT, equal_nan=True):
        raise AssertionError(
            f"{name} gives other values when its arguments are shuffled: each value must depend on its own argument "
            "alone, so do not sum, sort or normalise along the array"
        )


def check_agreement(times: Floats, one: tuple[str, Floats], other: tuple[str, Floats]) -> None:
    """Two named forms of a probability must agree at these times."""
    gaps = np.abs(one[1] - other[1])
    at = int(np.argmax(gaps))
    if not gaps[at] <= AGREEMENT:
        raise AssertionError(
            f"{one[0]} and {other[0]} must agree, but at t = {times[at]:.6g} they give "
            f"{one[1][at]:.9g} and {other[1][at]:.9g}"
        )


def check_law(law: Law, name: str) -> None:
    """The cdf must rise within [0, 1], and the survival, the rate and the transform must match it."""
    with blaming(f"evaluating {name}"):
        scan = law.scan.cdf
        check_agreement(OCTAVES, (f"the cdf of {name}", scan), ("the nearest probability", np.clip(scan, 0, 1)))
        times = probe_times(law)
        cdf, survival, _ = law.at(times)
        check_agreement(times, (f"the cdf of {name}", cdf), ("1 minus its survival", 1 - survival))
        falls = np.maximum.accumulate(cdf) - cdf
        if falls.max() > AGREEMENT:
            at = int(np.argmax(falls))
            raise AssertionError(
                f"the cdf of {name} must never fall, but it has lost {falls[at]:.3g} by t = {times[at]:.6g}"
            )
        if law.rate is not None:
            check_agreement(times, (f"the survival of {name}", survival), ("exp(-rate t)", np.exp(-law.rate * times)))
        if (logs := law.log_transform) is not None:
            check_transform(lambda s: np.exp(logs(s)[0]), law, f"the transform of {name}")


@np.errstate(all="ignore")
def check_transform(transform: Callable[[Any], Any], law: Law, name: str) -> None:
    """The transform must be E[exp(-s T)] over the law, on the real axis and off it."""
    points = np.array(FREQUENCIES) / law.median
    for s, given in zip(points, call_on_array(transform, points, name), strict=True):
        expected = _expected_exponential(law, complex(s))
        if not abs(given - expected) <= AGREEMENT:
            raise AssertionError(
                f"{name} must be E[exp(-s T)], the Laplace transform of the density, but at s = {s:.6g} it gives "
                f"{given:.9g} where the cdf gives {expected:.9g}. Check the formula, and that it holds for complex s "
                "(no abs, real part or comparison)"
            )


def _expected_exponential(law: Law, s: complex) -> complex:
    """E[exp(-s T)]. The integrator wants integrands that are not negative, so each wave is lifted by 1."""

    def mean(wave: Callable[[Floats], Floats]) -> float:
        def integrand(t: Floats) -> tuple[Floats, Floats]:
            return np.exp(-s.real * t) * (1 + wave(s.imag * t)), np.zeros_like(t)

        return integrals.expectation(integrand, 2 * np.exp(-s.real * OCTAVES), law, np.empty(0), tolerance=1e-8).value

    plain = mean(np.zeros_like)
    return complex(mean(np.cos) - plain, plain - mean(np.sin)) if s.imag else plain
