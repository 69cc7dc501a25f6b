"""Run with the released commit installed, this writes a store of format 1 beside it, and what it should give.

The campaign is interrupted, so the store has finished points, one under way and one not begun.
"""

import gzip
import json
import tempfile
from pathlib import Path

import fadeq

HERE = Path(__file__).parent


def interrupt_the_long_point(status):
    if status.points_done == 3 and status.fraction > 0.61:
        raise KeyboardInterrupt


def main():
    with tempfile.TemporaryDirectory() as folder:
        store, report = Path(folder, "store.db"), Path(folder, "report.json")
        whole = fadeq.campaign(HERE / "campaign.toml", store=Path(folder, "whole.db"))
        cut = fadeq.campaign(HERE / "campaign.toml", store=store, threads=1, progress=interrupt_the_long_point)
        assert cut.interrupted
        fadeq.report(store, out=report)
        expected = {"points": whole.to_dict()["points"], "report": json.loads(report.read_text())}
        (HERE / "store.db.gz").write_bytes(gzip.compress(store.read_bytes(), mtime=0))
        (HERE / "store.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))


if __name__ == "__main__":
    main()
