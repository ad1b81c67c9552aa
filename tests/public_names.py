"""What the package makes public."""

import importlib

MODULES = [f"resetsearch{part}" for part in ("", ".geometries", ".strategies", ".testing", ".experiments")]

#: These classes have much that only the package calls, so their public members are listed.
LISTED_MEMBERS = {
    "Law": {"cdf", "survival", "quantile", "shifted", "stretched"},
    "Attempt": {"law", "laws", "outcomes", "restarts"},
}


def public():
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, MODULES)
        for name in module.__all__
    }
