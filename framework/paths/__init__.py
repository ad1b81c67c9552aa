"""Simulation that follows the searchers' positions: the event loop, its sampler, and recorded trajectories."""
