"""Reads run times, free-energy profiles and networks from files. docs/architecture.md shows how the modules connect."""
