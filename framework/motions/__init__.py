"""The `Motion` of a searcher in a geometry, and its optional parts: a domain, a propagator and a walk."""
