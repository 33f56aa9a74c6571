"""Makes each run's trace, and has the bench replay it over the kernel's TCP."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from xl_psq import law

_NEARLY = 1.25  # sizes within this factor of a probe's become exactly that, which hardly changes the law


def probes(sizes):
    """Three sizes in MB, for which the run also tells the time of one given size."""
    return sorted({float(f"{sizes.quantile(p):.2g}") for p in (0.3, 0.7, 0.95)})


def trace(run):
    """Arrivals in seconds and sizes in bytes. Without traffic, each listed size is sent alone."""
    rng, seconds = np.random.default_rng(int(run["run"])), float(run["seconds"])
    sizes, traffic = law(run["sizes"]), float(run["traffic"])
    if not traffic:
        megabytes = np.tile(sizes.shape.atoms.places * sizes.mean, int(seconds))
        rate = min(float(run["capacity"]), float(run["peak"] or "inf"))
        room = 2 * 8 * megabytes / rate + 40 * float(run["rtt"]) / 1000 + 0.3
        arrivals = np.cumsum(room) - room
        return arrivals[arrivals < seconds], np.rint(1e6 * megabytes[arrivals < seconds])
    count = rng.poisson(seconds * traffic / (8 * sizes.mean))
    megabytes = sizes.sample(rng, count)
    for probe in probes(sizes):
        megabytes[np.abs(np.log(megabytes / probe)) < np.log(_NEARLY)] = probe
    return np.sort(rng.uniform(0, seconds, count)), np.maximum(np.rint(1e6 * megabytes), 1)


def measure(runs, folder, at_once):
    """Write each run's times and notes to the folder, unless they are there. A core carries about four runs."""
    program = folder / "bench"
    subprocess.run(["cc", "-O2", "-pthread", Path(__file__).with_name("bench.c"), "-o", program, "-lm"], check=True)
    running = []
    for run in runs:
        stem = folder / run["run"]
        if stem.with_suffix(".times").exists():
            continue
        while len(running) >= at_once:
            time.sleep(1)
            running = [process for process in running if process.poll() is None]
        np.savetxt(stem.with_suffix(".trace"), np.transpose(trace(run)), "%.6f %d")
        command = [program, run["control"], run["capacity"], run["rtt"], run["peak"] or "0", run["buffer"]]
        with (
            stem.with_suffix(".trace").open() as source,
            stem.with_suffix(".times").open("w") as times,
            stem.with_suffix(".notes").open("w") as notes,
        ):
            running.append(subprocess.Popen(command, stdin=source, stdout=times, stderr=notes))
        print("started run", run["run"], file=sys.stderr)
    for process in running:
        process.wait()
