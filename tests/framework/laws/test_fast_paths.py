"""`as_law` compares a law's rate and transform with its values, unless its class says that they always agree."""

import numpy as np
import pytest

from resetsearch import Law
from resetsearch.geometries import Disk, Interval, Line, Measured, Sphere
from resetsearch.laws import BaseLaw, ClosedForm, Exponential, TransformLaw, Values, as_law, integrals, with_rounding


class Erlang(BaseLaw):
    """The sum of two unit exponential times."""

    def __init__(self, **fast_paths):
        self.calls = 0
        vars(self).update(fast_paths)

    def _at(self, t):
        self.calls += 1
        survival = (1 + t) * np.exp(-t)
        return Values(1 - survival, survival, np.full_like(t, 1e-15))


RIGHT, WRONG = (with_rounding(lambda s, shape=shape: -shape * np.log(1 + s)) for shape in (2, 3))


@pytest.mark.parametrize("module", [__name__, "resetsearch.laws.erlang"])
@pytest.mark.parametrize("retime", [lambda law: law, lambda law: law.stretched(2).shifted(1)])
def test_a_contradiction_is_refused_wherever_the_class_is_defined(module, retime):
    kind = type("Mine", (Erlang,), {"__module__": module})
    with pytest.raises(ValueError, match=r"Mine.rate is 1, but its law is not exponential"):
        as_law(retime(kind(rate=1)))
    with pytest.raises(ValueError, match=r"Mine.log_transform must agree with its values"):
        as_law(retime(kind(log_transform=WRONG)))
    law = retime(kind(log_transform=RIGHT))
    assert as_law(law) is law


@pytest.mark.parametrize(
    ("parent", "argument"),
    [
        (TransformLaw, RIGHT),
        (Exponential, 2.0),
        (ClosedForm, lambda t: (t / (1 + t), 1 / (1 + t))),
        (Law, lambda t: t / (1 + t)),
    ],
)
def test_a_subclass_does_not_inherit_the_exemption(parent, argument):
    law = type(parent)("Mine", (parent,), {})(argument)
    law.rate = 1.0
    with pytest.raises(ValueError, match="not exponential"):
        as_law(law)


def test_any_class_may_claim_it():
    class Trusted(Erlang):
        is_consistent = True

    law = Trusted(log_transform=RIGHT)
    assert as_law(law) is law
    assert law.calls == 0


@pytest.mark.parametrize(
    "geometry", [Line(), Line(wall=3), Disk(), Sphere(reactivity=2), Interval(), Measured([1, 2])], ids=repr
)
def test_built_in_laws_cost_no_quadrature(geometry, monkeypatch):
    monkeypatch.setattr(integrals, "transform_at", lambda law, s: pytest.fail(f"{law} was compared"))
    for law in (geometry.hit_law(), *geometry.hit_laws().values()):
        assert as_law(law) is law
