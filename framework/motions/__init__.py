"""A searcher in a geometry: the `Motion`, and the parts that it may offer."""
