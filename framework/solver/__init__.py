"""The deterministic solver: search-time statistics from renewal theory, each with an estimate of its error.

`process` declares the interface, `renewal` holds the formula for the mean, and `methods` lists the ways to find the
whole distribution. `solution` is what users see.
"""
