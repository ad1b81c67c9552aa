"""Runs the installed command in an empty folder. tox's "wheel" environment calls this."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

command = Path(sys.executable).with_name("resetsearch")
with tempfile.TemporaryDirectory() as folder:
    solve = [command, "solve", "line", "poisson:rate=4", "--simulate", "1e6", "--seed", "1", "--json"]
    result = json.loads(subprocess.run(solve, cwd=folder, check=True, stdout=subprocess.PIPE).stdout)
    assert math.isclose(result["mean"], math.expm1(2) / 4, rel_tol=1e-9), result
    assert abs(result["standard_errors_apart"]) < 4.5, result
    subprocess.run([command, "paper", "--out", "paper", "--figure", "3"], cwd=folder, check=True)
    assert list(Path(folder, "paper").glob("*.html"))
