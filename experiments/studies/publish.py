"""Writes a finished run's table, record and figures to its folder."""

import json
import re
from pathlib import Path

from resetsearch.experiments.studies.files import replacing
from resetsearch.experiments.studies.results import Results
from resetsearch.experiments.studies.store import Store

TABLE, RECORD = "results.csv", "about.json"
FIGURE_FORMATS = ("png", "pdf")

#: Fine enough for print.
DOTS_PER_INCH = 200


def publish(results: Results, folder: Path, store: Store, number: int | None, *, figures: bool) -> None:
    """Finish the run of this number. Under the lock, all files come from the same run, which is the last stored."""
    with store.locked():
        results.to_csv(folder / TABLE)
        earlier = store.last_run()
        for name in earlier.about.get("files", []) if earlier else []:
            # The figures of an earlier run would contradict this table.
            if name == Path(name).name and name.endswith(FIGURE_FORMATS):
                (folder / name).unlink(missing_ok=True)
        results.about["files"] = [TABLE, RECORD, *(_save_figures(results, folder) if figures else [])]
        with replacing(folder / RECORD) as temporary:
            temporary.write_text(json.dumps(results.about, indent=2) + "\n", encoding="utf-8")
        store.finish_run(number, results.about, results.rows)


def _save_figures(results: Results, folder: Path) -> list[str]:
    from resetsearch.experiments.studies.plots import standard_figures  # matplotlib takes a while to load

    names: list[str] = []
    taken = set()
    for column, figure in standard_figures(results):
        stem = re.sub(r"\W+", "_", column)[:60] or "_"
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        for suffix in FIGURE_FORMATS:
            names.append(f"{stem}.{suffix}")
            with replacing(folder / names[-1]) as temporary:
                figure.savefig(temporary, format=suffix, dpi=DOTS_PER_INCH)
    return names
