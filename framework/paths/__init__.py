"""Simulation that follows the searchers' positions.

A `plan` says who searches, and by what rules. `group` holds the state of identical searchers in many searches at once,
and `events` carries out their events in the order of time. `thinning` resets searchers at a rate, and `scales` chooses
how often to read a function of position. On these rest the engine's `sampler`, `ensembles` of positions, and one
`trajectory` for `drawing`.
"""
