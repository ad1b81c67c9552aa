"""The base class of all plugins, and the check that an argument is a plugin of the right kind."""

from abc import ABC
from typing import ClassVar


class Plugin(ABC):
    """The base of the kinds of plugin."""

    #: The methods that can each describe this kind of plugin. Only the base class of a kind sets it.
    _defining: ClassVar[tuple[str, ...]]

    def __repr__(self) -> str:
        fields = (f"{name}={value!r}" for name, value in vars(self).items() if not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(fields)})"


def require(name: str, value: object, *kinds: type) -> None:
    """Refuse a ``value`` that is not of one of these kinds, and say what may have been meant."""
    if isinstance(value, kinds):
        return
    advice, wrappers = "", {"Geometry": "HitDistribution", "ResetPolicy": "CustomDistribution"}
    if isinstance(value, type) and issubclass(value, kinds):
        raise TypeError(f"{name} must be an instance, got the class {value.__name__}: write {value.__name__}(...)")
    if isinstance(value, Plugin):
        advice = "; the order is Experiment(geometry, policy, searcher)"
    elif hasattr(value, "cdf") and kinds[0].__name__ in wrappers:
        advice = f"; wrap a distribution in {wrappers[kinds[0].__name__]}(...)"
    raise TypeError(f"{name} must be a {' or a '.join(kind.__name__ for kind in kinds)}, got {value!r}{advice}")
