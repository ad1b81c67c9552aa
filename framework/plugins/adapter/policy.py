"""The law of reset times that a policy describes, and the same policy with all its times stretched."""

import copy
import math
import numbers
from typing import Any

import attrs

from resetsearch import checks
from resetsearch.calling import inside
from resetsearch.laws import BaseLaw, as_law, certain
from resetsearch.laws.given import assemble
from resetsearch.motions.rate import AgeRate, Rate, as_rate
from resetsearch.plugins.adapter.overrides import as_function, current, descriptions, kind_of, require_agreement


def reset_law_of(policy: Any, default_of: str | None = None) -> BaseLaw:
    """The law of the time to the next reset by the clock. See `descriptions` for ``default_of``."""
    found, name = descriptions(policy, default_of), type(policy).__name__
    if not found:
        if spatial_rate_of(policy) is None and adaptive_rate_of(policy) is None:
            raise TypeError(f"{name} must define survival(t)")
        return certain(math.inf)  # no clock sends the searcher home: its attempt ends by being killed
    methods = found[0]
    method = next((method for method in ("reset_law", "reset_distribution") if method in methods), None)
    if method is None:
        with inside(policy, "breaks"):
            breaks = list(policy.breaks())
        return assemble(survival=as_function(policy, methods, "survival"), breaks=breaks)
    with inside(policy, method):
        given = methods[method]()
    law = as_law(given, f"what {name}.{method} gives")
    if "survival" in methods:
        require_agreement(as_function(policy, methods, "survival"), law, "survival", f"{name}.{method}()")
    return law


def spatial_rate_of(policy: Any) -> Rate | None:
    """The rate of resets as a function of position, if the policy has one. A schedule has none."""
    method = getattr(policy, "spatial_rate", None)
    with inside(policy, "spatial_rate"):
        rate = method() if callable(method) else None
    return None if rate is None else as_rate(rate, f"what {type(policy).__name__}.spatial_rate gives")


def adaptive_rate_of(policy: Any) -> AgeRate | None:
    """The rate of resets as a function of the position, the age and the time, if the policy has one."""
    method = getattr(policy, "adaptive_rate", None)
    with inside(policy, "adaptive_rate"):
        rate = method() if callable(method) else None
    if rate is None or isinstance(rate, AgeRate):
        return rate
    return AgeRate(rate, f"what {type(policy).__name__}.adaptive_rate gives")


def with_stretched_fields(policy: Any, factor: float) -> Any:
    """A copy of a policy or a schedule with its ``stretched_fields``, or None if they may be incomplete.

    They may be so in a subclass that has its own formula, or that stores a further number, such as a mean.
    """
    if not current(policy, "stretched_fields"):
        return None
    kind: Any = type(policy)
    fields = attrs.fields_dict(kind) if attrs.has(kind) else {}
    attributes = getattr(policy, "__dict__", {}).items()
    if fields and any(isinstance(value, numbers.Real) for name, value in attributes if name not in fields):
        return None
    changed = copy.copy(policy)
    for name, value in policy.stretched_fields(factor).items():
        converter: Any = name in fields and fields[name].converter
        object.__setattr__(changed, name, converter(value) if converter else value)
    return changed


def stretch(policy: Any, factor: float) -> Any:
    """``policy.stretched(factor)``, unless that method was written for a parent with another law."""
    kind = kind_of(policy)
    with inside(policy, "stretched", factor):
        result = policy.stretched(factor) if current(policy, "stretched") else kind.stretched(policy, factor)
    return checks.instance("what stretched gives", result, kind)
