"""Writes a finished run's table, record and figures to its folder."""

import json
from pathlib import Path

from resetsearch.experiments.studies.files import replacing
from resetsearch.experiments.studies.results import Results
from resetsearch.experiments.studies.store import Store

TABLE, RECORD = "results.csv", "about.json"


def publish(results: Results, folder: Path, store: Store, number: int | None, *, figures: bool) -> None:
    """Finish the run of this number."""
    results.about["files"] = [TABLE, RECORD]
    with store.locked():
        results.to_csv(folder / TABLE)
        with replacing(folder / RECORD) as temporary:
            temporary.write_text(json.dumps(results.about, indent=2) + "\n", encoding="utf-8")
        store.finish_run(number, results.about, results.rows)
