"""Measures the runs of tests/data/tcp/runs.csv that have no figures yet, and adds these to times.csv.

    python -m tests.benchmarks.tcp FOLDER [RUNS_AT_ONCE]        (as root, on Linux)

FOLDER takes every transfer's time. A run that the emulation carried late is left out.
"""

import csv
import sys
from pathlib import Path

from tests.benchmarks.tcp.measuring import measure
from tests.benchmarks.tcp.summary import figures
from tests.support.data import ROOT, reference
from tests.support.tcp_runs import runs

LATEST_SHARE = 0.1  # of the round trip

folder, done = Path(sys.argv[1]), {row["run"] for row in reference("tcp/times.csv")}
wanted = [row for row in reference("tcp/runs.csv") if row["run"] not in done]
folder.mkdir(exist_ok=True)
measure(wanted, folder, int(sys.argv[2]) if sys.argv[2:] else 1)
with (ROOT / "tests/data/tcp/times.csv").open("a", newline="") as file:
    for run in (runs()[int(row["run"])] for row in wanted):
        lateness = float((folder / f"{run['run']}.notes").read_text().split()[1])
        if lateness > LATEST_SHARE * run["rtt"]:
            print(f"Run {run['run']} was carried {lateness} ms late, and is left out.", file=sys.stderr)
        else:
            csv.writer(file, lineterminator="\n").writerows(figures(run, folder / f"{run['run']}.times"))
