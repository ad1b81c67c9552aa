"""Potentials from tables, as molecular dynamics and spreadsheets write them."""

import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import seeded
from scipy import integrate

from resetsearch import AccuracyWarning, Experiment
from resetsearch.experiments.data.potentials import read_potential
from resetsearch.geometries import Interval, Line
from resetsearch.strategies import InPotential, NoReset

PLUMED = """#! FIELDS d1 file.free der_d1
#! SET min_d1 0.5
#! SET periodic_d1 false
   0.500000000   inf   nan
   1.000000000   5.000000000   0.1
   2.000000000  -2.500000000   0.2
   4.000000000   1.250000000   0.3
   5.000000000  -nan   nan
"""

XVG = r"""# This file was created by gmx wham
@    title "Umbrella potential"
@    xaxis  label "\xx\f{} (nm)"
@    yaxis  label "E (kJ mol\S-1\N)"
@TYPE xydy
1.000000e+00	5.000000e+00	0.1
2.000000e+00	-2.500000e+00	0.1
4.000000e+00	1.250000e+00	0.1
5.000000e+00	inf	0.1
&
"""

#: Each has the energies 5, -2.5 and 1.25 at 1, 2 and 4.
SAME = {
    "plumed": PLUMED,
    "xvg": XVG,
    "bare, with ends that have no value": "0 nan\n0.5 Infinity\n1 5\n2 -2.5\n4 1.25\n5 -inf\n",
    "savetxt": "# x U\n0.5 inf\n1 5\n2 -2.5\n4 1.25\n",
    "unsorted, with a repeat": "x,U\n4,1.25\n5,nan\n1,5\n2,-2.5\n1,5\n",
    "pandas": ",r,G\n0,0.5,\n1,1,5\n2,2,-2.5\n3,4,1.25\n",
    "decimal commas": "Abstand;Energie\r\n1;5\r\n2;-2,5\r\n4;1,25\r\n5;#N/A\r\n",
    "energy first": "U,x\n5,1\n-2.5,2\n1.25,4\n",
    "errors and more": "r\tPMF\tPMF error\tcount\n1\t5\t0.1\t9\n2\t-2.5\t0.1\t8\n4\t1.25\t0.2\t3\n",
    "WHAM": "#Coor\t\tFree\t+/-\t\tProb\t\t+/-\n0\tinf\t-nan\t0\t0\n"
    "1\t5\t.1\t.2\t0\n2\t-2.5\t.1\t.7\t0\n4\t1.25\t.1\t.1\t0\n#Window\t\tFree\t+/-\n#0\t0.0\t0.0\n",
    "Colvars": "# 1\n#  0.5  1  4  0\n\n 1 5\n 2 -2.5\n 4 1.25\n",
    "PLUMED's DUMPGRID below a remark": "# run 7\n#! FIELDS d fes dfes_d\n1 5 0\n2 -2.5 0\n4 1.25 0\n",
    "json": '[{"x": 1, "energy": 5}, {"x": 2, "energy": -2.5}, {"x": 4, "energy": 1.25}, {"x": 5, "energy": null}]',
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return read_potential(tmp_path / "table", **options)

    return read


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_same_potential(read, name):
    found = read(SAME[name], kT=2.5)(np.array([0.999, 1, 1.5, 3, 4, 4.001]))
    assert found.tolist() == pytest.approx([math.inf, 2, 0.5, -0.25, 0.5, math.inf])


def test_an_array_and_whole_numbers_are_tables_too(read, tmp_path):
    np.save(tmp_path / "u.npy", [[0, np.nan], [1, 5], [2, 7], [3, np.inf]])
    for potential in (read_potential(tmp_path / "u.npy", kT=1), read("1,5\n2,7\n", kT=1)):
        assert potential(np.array([0.5, 1.5])).tolist() == pytest.approx([math.inf, 6])


def test_the_origin_the_direction_the_ends_and_the_columns_can_be_chosen(read):
    x = np.array([-1, 0, 1.5, 3, 9])
    assert read(PLUMED, kT=1, origin=1, beyond="level")(x).tolist() == pytest.approx([5, 5, -1.5625, 1.25, 1.25])
    assert read(PLUMED, kT=1, origin=4, reverse=True)(x[1:4]).tolist() == pytest.approx([1.25, -1.5625, 5])
    assert read("9 1 0\n8 3 2\n", kT=1, x_column=3, column=2)(1) == pytest.approx(2)
    assert math.isfinite(read("0.4 1\n0.9 2\n", kT=1, origin=0.1)(0.3))  # 0.4 - 0.1 is a float above 0.3


def test_the_searcher_is_reflected_at_the_end_of_the_table_or_escapes_past_it(read):
    # For U = x and a wall at L, the mean from a is a - (exp(a) - 1) exp(-L). Without the wall it is a free diffusion's.
    walled, level = (InPotential(read("0 0\n1 2\n3 6\n", kT=2, beyond=beyond)) for beyond in ("wall", "level"))
    walled = pickle.loads(pickle.dumps(walled))
    assert Experiment(Line(2), NoReset(), walled).solve().mean == pytest.approx(2 - math.expm1(2) / math.exp(3), 1e-9)
    assert Experiment(Line(2), NoReset(), level).solve().mean == math.inf


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLUMED, {}, "'file.free'.* is not in units of kT: give kT"),
        (XVG, {}, "not in units of kT"),
        ("x,F [kcal/mol]\n1,5\n2,6\n", {}, "not in units of kT"),
        ("x,U\n1,5\n2,nan\n3,1\n", {}, "line 3 has no finite energy at 2, between rows that have"),
        ("x,U\n1,5\n2,1\n1,6\n", {}, "line 2 and line 4 give two energies at 1"),
        ("x,U\n1,5\n2,high\n3,1\n", {}, "line 3 has 'high' in column 2"),
        ("x,U\n1,5\nNaN,4\n3,1\n", {}, "line 3 has 'NaN' in column 1"),
        ("x,U\n1,5\n2,inf K\n3,1\n", {}, "line 3 has 'inf K' in column 2"),
        ("Energy profile\n1 5\n2 6\n", {}, "choose them with --x-column"),
        ("x,probability\n1,0.4\n2,0.6\n", {}, "choose them with --x-column"),
        ("0 5\n4 6\n", {"period": 3}, "spans 4, more than its period"),
        ("x,U\n1,5\n,4\n3,1\n", {}, "line 3 has '' in column 1"),
        ("x,U\n1,5\n2,inf\n", {}, "two places or more, got 1"),
        ("1 5 0.1\n2 6 0.1\n", {}, "choose them with --x-column"),
        ("u,value\n1,5\n2,6\n", {}, "choose them with --x-column"),
        ("#! FIELDS phi psi file.free\n0 0 1\n0 1 2\n1 0 3\n", {"kT": 1}, "must first be projected"),
        (XVG + "1 2 3\n", {"kT": 1}, "line 10 ends one set of data"),
        ("", {}, "it is empty"),
        ("1 5\n2 6\n", {"kT": 0}, "kT must be"),
        ("1 5\n2 6\n", {"beyond": "linear"}, "beyond must be"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_cause(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        *((SAME[name], {}, "states no unit.*--kT") for name in ("WHAM", "Colvars", "PLUMED's DUMPGRID below a remark")),
        ("x,F (kT)\n1,5\n2,6\n", {"kT": 2.494}, "in units of kT already"),
        ("5 1\n2 2\n7 3\n1 4\n3 5\n", {"kT": 1}, "swapped.*--x-column"),
        ("".join(f"{q} {q % 7}\n" for q in range(-180, 180, 10)), {"kT": 1}, "a full turn.*--period"),
        ("0 5\n1 6\n2 4\n3 inf\n", {"kT": 1, "period": 4}, "only 2 of its 4, so it is not wrapped"),
    ],
)
def test_an_assumption_gives_a_warning(read, text, options, message):
    with pytest.warns(AccuracyWarning, match=message):
        assert read(text, **options).period == math.inf


@pytest.mark.parametrize("name", ["F (kT)", "G/k_BT", "beta F", "U [kBT]"])
def test_a_table_in_kt_needs_no_unit(read, name):
    assert read(f"x,{name}\n1,5\n2,6\n")(1.5) == pytest.approx(5.5)


ANGLES = np.linspace(-math.pi, math.pi, 12, endpoint=False)
TORSION = 2 * np.cos(ANGLES) + np.sin(2 * ANGLES)
RING = "".join(f"{angle:.9f} {energy:.9f}\n" for angle, energy in zip(ANGLES, TORSION, strict=True))
PERIODIC = {
    "PLUMED": ("#! FIELDS phi file.free\n#! SET min_phi -pi\n#! SET max_phi pi\n#! SET periodic_phi true\n" + RING, {}),
    "PLUMED from 0": ("#! FIELDS T f\n#! SET min_T 0\n#! SET max_T 2*pi\n#! SET periodic_T true\n" + RING, {}),
    "Colvars": (f"# 1\n#  -3.4  {math.tau / 12}  12  1\n\n" + RING, {}),
    "given, with both ends": (RING + "3.141592654 -2.000000000\n", {"period": math.tau}),
}


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("name", PERIODIC)
def test_a_periodic_coordinate_is_wrapped(read, name, reverse):
    text, options = PERIODIC[name]
    potential, x = read(text, kT=1, origin=2, reverse=reverse, **options), np.linspace(0, math.tau, 50)
    assert potential.period == pytest.approx(math.tau)
    assert potential(x) == pytest.approx(np.interp(2 - x if reverse else 2 + x, ANGLES, TORSION, period=math.tau))


def test_the_target_on_a_ring_is_reached_both_ways_round(read):
    potential = read(PERIODIC["PLUMED"][0], kT=1, origin=2)
    # The mean solves (exp(-U) T')' = -exp(-U), with T = 0 at both ends.
    x = np.linspace(0, math.tau, 60_001)
    boltzmann = np.exp(-np.interp(2 + x, ANGLES, TORSION, period=math.tau))
    scale = integrate.cumulative_trapezoid(1 / boltzmann, x, initial=0)
    particular = integrate.cumulative_trapezoid(integrate.cumulative_trapezoid(boltzmann, x, initial=0) / boltzmann, x)
    exact = particular[-1] * scale[20_000] / scale[-1] - particular[19_999]
    ring = Experiment(Interval(math.tau / 3, potential.period), NoReset(), InPotential(potential))
    assert ring.solve().mean == pytest.approx(exact, rel=1e-6)
    with pytest.warns(AccuracyWarning, match=r"periodic.*Interval\(distance, potential.period\)"):
        assert Experiment(Line(math.tau / 3), NoReset(), InPotential(potential)).solve().mean > exact
    assert read(PERIODIC["PLUMED"][0], kT=1, period=math.inf)(3.1) == math.inf


finite = st.floats(-1e6, 1e6).map(lambda value: round(value, 4))


@seeded
@given(st.dictionaries(finite, finite, min_size=2, max_size=12), st.sampled_from([" ", ",", "\t", ";"]), st.booleans())
def test_any_table_comes_back_at_its_rows(tmp_path_factory, rows, separator, has_header):
    path = tmp_path_factory.getbasetemp() / "random table"
    lines = [("x", "U")] * has_header + [(f"{x:.4f}", f"{u:.4f}") for x, u in rows.items()]
    path.write_text("\n".join(map(separator.join, lines)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the energies are sorted")
        potential = read_potential(path, kT=1)
    assert potential.places.tolist() == pytest.approx(sorted(rows), rel=0, abs=1e-8)
    assert potential.energies.tolist() == [rows[x] for x in sorted(rows)]


@pytest.mark.parametrize("name", ["P(x)", "mean force (kJ/mol/nm)", "dF/dx", "density", "ln P", "log(p)"])
def test_a_force_or_a_density_is_not_taken_for_the_energy(tmp_path, name):
    (path := tmp_path / "profile.csv").write_text(f"x,{name}\n0,0.1\n1,0.5\n2,0.4\n")
    with pytest.raises(ValueError, match="a force or a density"):
        read_potential(path, kT=1)
    assert read_potential(path, kT=1, column=2)(np.array([0.5])) == pytest.approx([0.3])


def test_a_temperature_given_as_kt_warns(tmp_path):
    (path := tmp_path / "profile.csv").write_text("x,F (kcal/mol)\n0,1\n1,2\n2,0\n")
    with pytest.warns(AccuracyWarning, match="looks like a temperature"):
        read_potential(path, kT=300)
