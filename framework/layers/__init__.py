"""A model reduced to distributions of times, in four layers: attempt, searcher, team and mixture.

Each layer knows only the one below it. The solver and the engine see these layers, and never a plugin.
"""
