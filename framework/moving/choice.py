"""Registers the process and the sampler of a moving target with the solver and the engine."""

import math

from resetsearch.engine.choice import sampler_of
from resetsearch.engine.sampler import Sampler
from resetsearch.laws import integrals
from resetsearch.motions.walk import SHELL
from resetsearch.moving.layer import MovingLayer
from resetsearch.moving.process import MovingProcess
from resetsearch.solver.choice import process_of
from resetsearch.solver.process import Process


@process_of.register
def _process(layer: MovingLayer, tolerance: float = integrals.TOLERANCE) -> Process:
    return process_of(layer.team, tolerance) if layer.is_renewal else MovingProcess(layer, tolerance)


@sampler_of.register
def _sampler(layer: MovingLayer, until: float = math.inf, shell: float = SHELL) -> Sampler:
    from resetsearch.moving.sampler import MovingSampler  # numba takes a while to load

    return sampler_of(layer.team, until) if layer.is_renewal else MovingSampler(layer, until, shell)
