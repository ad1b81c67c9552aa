"""What is checked of each kind of plugin."""

import contextlib
import math

import numpy as np
from scipy import integrate

from resetsearch import checks
from resetsearch.defaults import Diffusive
from resetsearch.experiment import Experiment
from resetsearch.laws import Law, as_law
from resetsearch.paths import offers
from resetsearch.paths.walk import NoPositionsError
from resetsearch.plugins import Geometry, ResetPolicy, Searcher, require
from resetsearch.search import Search
from resetsearch.testing import forms, sampling
from resetsearch.testing.forms import blaming
from resetsearch.testing.partners import HalfLine, Resets, TwoStages

#: With this many searches, a cdf that is off by 0.01 is noticed.
SEARCHES = 100_000

#: So thin a shell biases no sample of a practical size.
SHELL = 1e-7

#: The error allowed in the integral of a density, which the trapezoidal rule may have to take across a jump.
DENSITY_AGREEMENT = 1e-3


def check_policy(policy: ResetPolicy, *, searches: float = SEARCHES, seed: int = 0) -> None:
    """Check `survival`, hold `reset_law`, `breaks` and `stretched` against it, and compare solver and engine."""
    count, name = _checked("policy", policy, ResetPolicy, searches, seed)
    with blaming(f"building the law of {name}"):
        forms.check_pointwise(policy.survival, forms.SPREAD, f"{name}.survival")
        plain = ResetPolicy.reset_law(policy)
        law = as_law(policy.reset_law(), f"what {name}.reset_law gives")
        times = forms.probe_times(plain)
        forms.check_pointwise(policy.survival, times, f"{name}.survival")
        survival = f"{name}.survival", plain.survival(times)
        forms.check_agreement(times, survival, (f"the survival of {name}.reset_law()", law.survival(times)))
        forms.check_law(law, f"{name}'s law")
    with blaming(f"{name}.stretched(4)"):
        longer = policy.stretched(4.0)
        require("what stretched gives", longer, ResetPolicy)
        forms.check_agreement(times, survival, (f"{name}.stretched(4) at 4 t", longer.reset_law().survival(4 * times)))
        forms.check_agreement(times, survival, ("itself after a call of stretched", policy.survival(times)))
    for n_searchers in (1, 3):
        with blaming(f"making an experiment with {name}"):
            experiment = Experiment(TwoStages(law.median / 2), policy, n_searchers=n_searchers)
        sampling.check_engine(experiment, count, seed)


def check_geometry(geometry: Geometry, *, searches: float = SEARCHES, seed: int = 0) -> None:
    """Check each of the geometry's methods against its hit law, positions included, and compare solver and engine."""
    count, name = _checked("geometry", geometry, Geometry, searches, seed)
    with blaming(f"building the hit law of {name}"):
        law = as_law(geometry.hit_law(), f"what {name}.hit_law gives")
        times = forms.probe_times(law)
        for method, side in (("hit_probability", "cdf"), ("hit_survival", "survival")):
            if geometry.offers(method):
                function = getattr(geometry, method)
                forms.check_pointwise(function, times, f"{name}.{method}")
                expected = f"the {side} of {name}.hit_law()", getattr(law, side)(times)
                with np.errstate(all="ignore"):
                    forms.check_agreement(times, (f"{name}.{method}", function(times)), expected)
        if geometry.offers("hit_transform"):
            forms.check_pointwise(geometry.hit_transform, (1 + 1j) / times[::20], f"{name}.hit_transform")
            forms.check_transform(geometry.hit_transform, law, f"{name}.hit_transform")
    forms.check_law(law, f"{name}'s hit law")
    _check_searches(law, f"{name}'s hit law", geometry, Diffusive(), count, seed)
    undisturbed = Search(law, Resets(math.inf, regular=True).reset_law())
    with blaming(f"{name}.walk"), contextlib.suppress(NoPositionsError):
        sampling.check_walk(offers.walkers(undisturbed, geometry, Diffusive(), SHELL).walk, law, count, seed)
    with blaming(f"{name}.free_density"), contextlib.suppress(NoPositionsError):
        _check_density(undisturbed, geometry, name)


def check_searcher(
    searcher: Searcher, geometry: Geometry | None = None, *, searches: float = SEARCHES, seed: int = 0
) -> None:
    """Check the searcher's hit law in ``geometry``, and compare solver and engine.

    The default geometry is a point target on a line, with a ``distance`` of 1 and nothing more. Give a searcher that
    needs a radial geometry one, such as ``Line()``.
    """
    count, name = _checked("searcher", searcher, Searcher, searches, seed)
    advice = " (the default; check_searcher takes another as its second argument)" if geometry is None else ""
    geometry = HalfLine() if geometry is None else geometry
    require("geometry", geometry, Geometry)
    with blaming(f"{name}.first_passage in {geometry!r}{advice}"):
        law, again = (as_law(searcher.first_passage(geometry), "what it gives") for _ in range(2))
        forms.check_law(law, f"{name}'s hit law")
        times = forms.probe_times(law)
        given = f"the cdf of {name}.first_passage", law.cdf(times)
        forms.check_agreement(
            times, given, ("that of a second call (use no random numbers or state)", again.cdf(times))
        )
        if (diffusivity := searcher.brownian_diffusivity()) is not None:
            brownian = Diffusive(diffusivity).first_passage(geometry).cdf(times)
            forms.check_agreement(times, given, (f"that of diffusion at {name}.brownian_diffusivity()", brownian))
    _check_searches(law, f"{name}'s hit law", geometry, searcher, count, seed)


def _checked(role: str, plugin: object, kind: type, searches: float, seed: int) -> tuple[int, str]:
    """The number of searches and the plugin's name, once the arguments are found to be in order."""
    checks.whole("seed", seed, least=0)
    with blaming(f"checking the {role}"):
        require(role, plugin, kind)
    return checks.whole("searches", searches, least=sampling.FEWEST), type(plugin).__name__


def _check_searches(law: Law, name: str, geometry: Geometry, searcher: Searcher, count: int, seed: int) -> None:
    if law.scan.cdf[-1] == 0:
        raise AssertionError(f"{name} is 0 at all times, so that no search can end")
    policies = [Resets(min(law.median, law.known_until), regular=True)]
    if law.known_until == math.inf:  # or else an exponential reset time could outlast the data
        policies.append(Resets(law.median, regular=False))
    for policy in policies:
        sampling.check_engine(Experiment(geometry, policy, searcher), count, seed)


def _check_density(undisturbed: Search, geometry: Geometry, name: str) -> None:
    free, law = offers.free_density(undisturbed, geometry, Diffusive()), undisturbed.hit
    for time in law.median * np.array([0.25, 4.0]):
        x = math.sqrt(time) * np.geomspace(1e-6, 1e6, 2**18)
        total, survival = integrate.trapezoid(free(x, np.array(time)), x), law.survival(time)
        if not abs(total - survival) <= DENSITY_AGREEMENT:
            raise AssertionError(
                f"{name}.free_density must integrate over x to the survival, but at t = {time:.6g} it integrates to "
                f"{total:.6g}, and the survival is {survival:.6g}"
            )
