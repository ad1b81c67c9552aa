"""The event-driven Monte Carlo engine.

Between two resets no position matters. For each attempt the engine draws a first-passage time and a reset time by
inverse transform sampling, and the earlier of the two ends the attempt. There is no time step, and so no discretisation
error.
"""
