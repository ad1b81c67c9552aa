"""`read_trajectories`: PLUMED's and GROMACS's files, plain tables, and what is refused."""

import pytest

from resetsearch import AccuracyWarning
from resetsearch.experiments import read_trajectories
from resetsearch.geometries import Trajectories

COLVAR = "#! FIELDS time d phi\n#! SET min_phi -pi\n 0.00 1.0 0.1\n 0.20 0.5 0.2\n 0.40 0.1 0.3\n 0.60 0.9 0.4\n"
XVG = '# gmx\n@ title "d"\n@ xaxis label "Time (ps)"\n@ yaxis label "d (nm)"\n@TYPE xy\n10 1.0\n12 0.2\n14 3\n'


def read(folder, *texts, hit=lambda x: x < 0.3, **options):
    for index, text in enumerate(texts):
        (folder / f"run{index}.dat").write_text(text)
    return read_trajectories(folder / "run*.dat", hit=hit, **options)


def test_a_run_ends_at_its_first_hit_or_is_censored(tmp_path):
    found = read(tmp_path, COLVAR, COLVAR.replace("0.1 0.3", "0.7 0.3"), column="d")
    assert found == Trajectories([[1, 0.5, 0.1], [1, 0.5, 0.7, 0.9]], 0.2, [True, False])


def test_several_columns_are_coordinates(tmp_path):
    found = read(tmp_path, COLVAR, column=["d", "phi"], hit=lambda x: x[:, 1] > 0.15)
    assert found.positions[0].tolist() == [[1, 0.1], [0.5, 0.2]]


def test_an_xvg_has_its_unit(tmp_path):
    found = read(tmp_path, XVG)
    assert (found.times.tolist(), found.unit) == ([2], "ps")


def test_tables_without_a_named_time(tmp_path):
    assert read(tmp_path, "1.0\n0.7\n0.1\n", step=3).times.tolist() == [6]
    assert read(tmp_path, "1,5;0\n0,7;5\n0,1;10\n", time_column=2).times.tolist() == [10]


def test_a_hit_at_the_first_frame_warns(tmp_path):
    with pytest.warns(AccuracyWarning, match="at their first frame"):
        read(tmp_path, XVG, hit=lambda x: x > 0.3)


@pytest.mark.parametrize(
    ("texts", "options", "message"),
    [
        ([], {}, "none matches"),
        ([COLVAR], {}, "column="),
        (["0 1.5\n1 0.1\n"], {}, "time_column="),
        ([COLVAR + " 0.400000 0.1 0.3\n"], {"column": "d"}, "line 7 has the time 0.4 after 0.6"),
        ([XVG.replace("0.2", "nan")], {}, "line 7 has 'nan'"),
        ([XVG, XVG.replace("12", "11").replace("14", "12")], {}, "run1.dat: its frames are 1 apart"),
        ([XVG, XVG.replace("ps", "ns")], {}, "one unit"),
        ([XVG], {"step": 1}, "frames are 2 apart"),
        ([XVG], {"hit": lambda x: x < 0}, "true at no frame"),
        ([XVG], {"hit": lambda x: x - 0.3}, "True or False"),
    ],
)
def test_refusals_name_the_cause(tmp_path, texts, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(tmp_path, *texts, **options)
