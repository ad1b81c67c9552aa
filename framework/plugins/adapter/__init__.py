"""Turns any plugin, however it is written, into a `Motion` or a law. Nothing else inspects a plugin's classes.

A geometry can be described by a domain, a cdf, a survival, a transform or a law; a searcher by a motion or a
first-passage law; a policy by a survival or a law. A subclass may replace its parent's description by one of another
kind. `overrides` finds the description that counts, and one module for each kind of plugin converts it.
"""
