"""The bias that time steps give a mean, by Richardson's comparison with longer steps."""

import math
from typing import NamedTuple

import numpy as np

from resetsearch.engine import guards
from resetsearch.engine.cores import available_cores
from resetsearch.engine.sampler import Sampler

#: The factor on the steps of the second run. It magnifies the bias, which a finer run would leave within the scatter.
COARSENING = 4.0

#: The limit on the attempts of each run, which is the default of `Model.simulate`.
MAX_ATTEMPTS = 1e13


class StepBias(NamedTuple):
    """A result's ``value`` at some time step, the ``bias`` that the step gives it, and the bias's standard error."""

    value: float
    bias: float
    stderr: float


def step_bias_of(fine: Sampler, coarse: Sampler, count: int, seed: int) -> StepBias:
    """Compare the means of two samplers, of which the second has steps that are `COARSENING` times as long."""
    from resetsearch.engine.runner import Run  # numba takes a while to load

    guards.refuse_long_run(count, fine.attempts, MAX_ATTEMPTS, "take fewer searches, or a model with shorter ones")
    guards.warn_if_unreliable(fine)
    times, means, variance = guards.allocate_times(count), [], 0.0
    for offset, sampler in enumerate((fine, coarse)):
        Run(sampler, seed + offset, 0, count, times).execute(available_cores(), progress=None)
        stopped = np.where(times < math.inf, times, sampler.until)
        means.append(float(stopped.mean()))
        variance += float(stopped.var(ddof=1)) / count
    return StepBias(means[0], (means[1] - means[0]) / (COARSENING - 1), math.sqrt(variance) / (COARSENING - 1))
