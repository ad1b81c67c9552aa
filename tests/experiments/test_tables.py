"""Durations, formats, statuses and groups in the tables that people have."""

import json

import numpy as np
import pandas as pd
import pytest

from resetsearch import AccuracyWarning
from resetsearch.experiments import read_groups, read_times
from resetsearch.experiments.data import source
from resetsearch.geometries import Measured

TIMES = [12.5, 0.25, 1830.0, 7.75, 96.0, 3.5]
FRAME = pd.DataFrame({"seed": [81, 5, 77, 13, 2, 40], "seconds": TIMES})


@pytest.fixture
def write(tmp_path):
    def write(content, name="runs"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "times", "unit"),
    [
        ("350ms\n1.2s\n2m3s\n", [0.35, 1.2, 123], "s"),
        ("350 ms\n1.2 s\n2m 3s\n40 µs\n", [0.35, 1.2, 123, 4e-5], "s"),
        ("latency\n350 ms\n0\n12.5 ms\n", [350, 0, 12.5], "ms"),
        ("n took\n7 350 ms\n3 1.5 s\n", [0.35, 1.5], "s"),
        ("n;Dauer\n7;350,5 ms\n3;1,5 s\n", [0.3505, 1.5], "s"),
        ("1,5 h\n2,25 h\n", [1.5, 2.25], "h"),
        ("id|Elapsed\n7|0:01:23\n8|1-00:00:07\n9|02:03.5\n", [83, 86407, 123.5], "s"),
        ('wait\n0 days 00:00:01.500000\n"1 day, 0:00:07"\n', [1.5, 86407], "s"),
        ("job,took\na,PT1M3S\nb,PT0.5S\n", [63, 0.5], "s"),
        ("0m1.234s\n1m0.500s\n", [1.234, 60.5], "s"),
        ("size,value,unit\n9,350,ms\n4,2,s\n", [0.35, 2], "s"),
        ("time unit\n350 ms\n2 ms\n", [350, 2], "ms"),
        ("seed,wallTime_ms\n3,350\n9,2\n", [350, 2], "ms"),
        ("seed,time\n,[ns]\n3,350\n9,2\n", [350, 2], "ns"),
        ("time_min\n350\n2\n", [350, 2], None),
        ("\x1b[1mtime\x1b[0m\n\x1b[32m1.5\x1b[0m\n\x1b[31m40\x1b[0m\n", [1.5, 40], None),
        ("clock,value\n10:15:03,4.5\n10:15:09,7\n", [4.5, 7], None),
    ],
)
def test_durations_keep_their_unit(write, text, times, unit):
    measured = read_times(write(text))
    assert (measured.times.tolist(), measured.unit) == (pytest.approx(times, rel=1e-14), unit)


def test_a_timeout_may_have_a_unit_of_its_own(write):
    assert read_times(write("100ms\n300ms\n"), timeout="0.3s") == Measured([100, 300], [True, False])
    with pytest.raises(ValueError, match="the times have no unit"):
        read_times(write("100\n300\n"), timeout="0.3s")


UNIX = 1_700_000_000 + np.array([5, 0, 19, 7, 31, 30, 60])


@pytest.mark.parametrize("options", [{}, {"column": 1}])
@pytest.mark.parametrize(
    "cells", [UNIX, UNIX * 1000, UNIX + 0.25, [f"2024-03-0{day} 10:00:00" for day in range(1, 8)]], ids=str
)
def test_a_timestamp_is_no_duration(write, cells, options):
    with pytest.raises(ValueError, match=r"timestamp|no table"):
        read_times(write("time\n" + "\n".join(map(str, cells))), **options)


def test_the_durations_are_found_beside_timestamps(write):
    rows = (f"{UNIX[i]},10:15:0{i},{time}\n" for i, time in enumerate(TIMES))
    assert read_times(write("seconds,time,latency\n" + "".join(rows))) == Measured(TIMES)
    with pytest.raises(ValueError, match="times of day"):
        read_times(write("".join(f"10:15:0{second}\n" for second in range(9))))


FORMATS = {
    **{
        f"pandas {orient}": FRAME.to_json(orient=orient) for orient in ("records", "columns", "split", "index", "table")
    },
    "pandas with a text index": FRAME.set_axis(list("abcdef")).to_json(),
    "pandas by a text index": FRAME.set_axis(list("abcdef")).to_json(orient="index"),
    "pandas with a text index and no time": FRAME[["seconds"]].set_axis(list("abcdef")).add_prefix("x").to_json(),
    "ARFF with tabs": "@relation r\n@attribute a string\n@attribute runtime numeric\n@data\n"
    + "".join(f"'x, y'\t{time}\n" for time in TIMES),
    "pandas series": FRAME.seconds.to_json(),
    "JSON Lines": FRAME.to_json(orient="records", lines=True),
    "a list": json.dumps(TIMES),
    "columns": json.dumps(FRAME.to_dict("list")),
    "nested": json.dumps({"meta": {"cpus": 8}, "runs": [{"args": [1, 2], "stats": {"elapsed": t}} for t in TIMES]}),
    "a list among settings": json.dumps({"timeout": 3600, "sizes": [1, 2], "times": TIMES}),
    "hyperfine": json.dumps({"results": [{"command": "a", "mean": 325, "times": TIMES, "exit_codes": [0] * 6}]}),
    "ARFF": "% a\n@relation r\n@attribute 'a name' string\n@attribute runtime numeric\n@data\n"
    + "".join(f"'x, y',{time}\n" for time in TIMES),
    "PLUMED": "#! FIELDS cv time\n#! SET min_cv -pi\n"
    + "".join(f" -1.5 {time}\n#! FIELDS cv time\n" for time in TIMES),
}


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_gives_the_clean_result(write, form):
    assert read_times(write(FORMATS[form])) == Measured(TIMES)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<!DOCTYPE html>\n<p>404</p>\n", "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0", "no table"),
        ("Dear all,\nthe runs follow soon.\n", "no table"),
        ('{"name": "a", "version": 3}', "no table"),
        ("[" * 100_000, "nested too deeply"),
        ('[{"time": 1},\n{"time": 2', "JSON breaks at line 2"),
        ('[{"time": 1}, {"time": null}]', "run 2.*is missing"),
        ('{"a": [{"time": 1}], "b": [{"time": 2}]}', "several tables"),
        ("[" + "1," * source.MAX_ROWS + "1]", "past the limit of 5,000,000 rows"),
        ("@relation r\n@attribute time numeric\n@data\n1\n?\n", "line 5.*is missing"),
        ("#! FIELDS time cv\n1 2\n3\n", "line 3 has 1 columns where 2 are declared"),
        ('{"a": 1.5, "b": 2.5}', "save a data frame"),
        ("id queue took\n7 short 0:02:40\n8       0:01:10\n9 short 0:03:00\n", "line 3.*empty cell.*sacct -P"),
        ('{"type": "Metric"}\n{"type": "Point", "time": 4}\n{"type": "Point", "time": 5}', "--where.* type=Point"),
        ("status,time\nlate,\nok,4\nok,5\n", r"is missing. Do not drop(?!.*--where)"),
        ("1.5s\n2s\n3\n", "line 3.*'3' has no unit"),
        ("1.5s\n-2s\n4s\n", "line 2.*negative"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_what_cannot_be_read_gets_its_cause(write, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_times(write(content))


def with_status(name, values):
    return f"time,{name}\n" + "".join(f"{time},{value}\n" for time, value in zip([3, 1, 9], values, strict=True))


ENDS = Measured([3, 1, 9], [True, False, False], failed=[False, True, False])


@pytest.mark.parametrize(
    ("name", "values", "options"),
    [
        ("status", ["ok", "memout", "timeout(cpu)"], {}),
        ("State", ["COMPLETED", "NODE_FAIL", "CANCELLED by 7"], {}),
        ("exit_code", [0, 139, 124], {}),
        ("http", [200, 503, 504], {}),
        ("end", ["Good", "odd", "late (wall)"], {"ok": "fine,good", "cut": "late*"}),
        ("code", ["7.0", "8.0", "9.0"], {"ok": [7], "cut": 9}),
    ],
)
def test_a_status_tells_three_ends_apart_and_is_never_overlooked(write, name, values, options):
    path = write(with_status(name, values))
    assert read_times(path, status=name, **options) == ENDS
    if not options:
        with pytest.warns(AccuracyWarning, match=f"'{name}'.*--status"):
            assert read_times(path).finished.all()


def test_formats_with_a_status_use_it(write):
    arff = "@relation r\n@attribute runtime numeric\n@attribute runstatus {ok}\n@data\n3,ok\n1,crash\n9,timeout\n"
    assert read_times(write(arff)) == ENDS
    hyperfine = {"results": [{"command": "a", "times": [3, 1, 9], "exit_codes": [0, None, 124]}]}
    assert read_times(write(json.dumps(hyperfine))) == ENDS


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"status": "end"}, "what does 'a', 'b' mean.*--ok"),
        ({"status": "end", "ok": "c"}, "no run matches --ok"),
        ({"ok": "a"}, "say which with --status"),
        ({"status": "end", "finished": "end"}, "only one of"),
        ({"where": "end=c"}, "no row has 'c' in column 2"),
        ({"where": "end"}, "COLUMN=VALUE"),
    ],
)
def test_a_status_or_a_condition_in_doubt_is_refused(write, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_times(write(with_status("end", "aba")), **options)


def test_runs_that_stop_at_all_sorts_of_times_look_failed(write):
    def table(stopped):
        return write("time,success\n" + "".join(f"{t},1\n{u},0\n" for t, u in zip(TIMES, stopped, strict=True)))

    with pytest.warns(AccuracyWarning, match="look failed.*--status"):
        read_times(table([4, 19, 0.5, 70, 8, 300]), finished="success")
    assert read_times(table([600, 600, 600.1, 600, 3600, 3600]), finished="success").finished.sum() == 6


def mixed(name="instance", values=("a.cnf", "b.cnf"), scales=(1, 50)):
    times = np.random.default_rng(0).exponential(size=(2, 20)) * np.array(scales)[:, None]
    rows = (
        f"{value},{seed},{time}\n" for value, row in zip(values, times, strict=True) for seed, time in enumerate(row)
    )
    return f"{name},seed,runtime\n" + "".join(rows), times


@pytest.mark.parametrize(("name", "values"), [("instance", ("a.cnf", "b.cnf")), ("solver", "xy"), ("n", (10, 200))])
def test_a_column_that_explains_the_times_is_named(write, name, values):
    text, times = mixed(name, values)
    with pytest.warns(AccuracyWarning, match=f"'{name}' explains.*--by"):
        assert read_times(write(text)) == Measured(times.ravel())
    assert read_times(write(text), pool=True) == Measured(times.ravel())
    assert read_times(write(text), where={name: values[1]}) == Measured(times[1])
    assert read_groups(write(text), name) == {str(v): Measured(row) for v, row in zip(values, times, strict=True)}
    assert read_times(write(mixed(name, values, (1, 1))[0])).finished.all()


def test_a_problem_to_each_row_is_noticed_but_no_seed_or_count(write):
    def table(name, form):
        return write(f"{name},time\n" + "".join(f"{form.format(i=i)},{time}\n" for i, time in enumerate(TIMES)))

    for name, form in (("benchmark", "sudoku-{i}"), ("f", "uf250-{i}.cnf")):
        with pytest.warns(AccuracyWarning, match=f"'{name}' marks most rows as another problem.*--by"):
            read_times(table(name, form))
    for name, form in (("run", "run{i}"), ("seed", "9{i}7"), ("instance", "{i}"), ("log", "night{i}.log")):
        assert read_times(table(name, form)) == Measured(TIMES)


def test_a_command_that_differs_only_by_its_seed_is_one_problem(write):
    def results(*programs):
        runs = [(program, seed, time) for program in programs for seed, time in enumerate(TIMES)]
        fields = [{"command": f"{p} -j 4 -s {s}", "parameters": {"seed": str(s)}, "times": [t]} for p, s, t in runs]
        return write(json.dumps({"results": fields}))

    assert read_times(results("walk")) == Measured(TIMES)
    with pytest.warns(AccuracyWarning, match="'command' marks most rows as another problem"):
        read_times(results("walk", "probe"))


@pytest.mark.parametrize("step", ["batch", "0"])
def test_the_steps_of_a_job_are_noticed(write, step):
    path = write("JobID|Name|Elapsed\n" + "".join(f"5{k}|fit|{t}\n5{k}.{step}|sub|{t}\n" for k, t in enumerate(TIMES)))
    with pytest.warns(AccuracyWarning, match=f"'50.{step}'.*step.*--where"):
        read_times(path)
    assert read_times(path, where="Name=fit") == Measured(TIMES)


def test_a_count_that_follows_the_time_is_no_label(write):
    times = np.random.default_rng(0).exponential(3, 200)
    assert len(read_times(write("time,restarts\n" + "".join(f"{t},{int(t)}\n" for t in times))).times) == 200


def test_several_files_are_read_in_one_unit(write):
    paths = [write("time_ms\n500\n250\n", "a"), write("2s\n3s\n", "b")]
    assert read_times(paths) == Measured([0.5, 0.25, 2, 3])
    assert list(read_groups(paths, "file").values()) == [Measured([0.5, 0.25]), Measured([2, 3])]
    with pytest.raises(ValueError, match="have no unit, but others have"):
        read_times([*paths, write("7\n", "c")])


def test_a_group_in_which_nothing_finished_is_left_out_with_a_warning(write):
    path = write("a,b,time\nx,1,5\ny,1,60\nx,2,7\n")
    with pytest.warns(AccuracyWarning, match="no run finished in 1 of 3 groups"):
        assert read_groups(path, ["a", "b"], timeout=60) == {("x", "1"): Measured([5]), ("x", "2"): Measured([7])}
