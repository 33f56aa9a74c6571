"""Timing with every cache emptied."""

import functools
import json
import statistics
import subprocess
import sys
import time


def empty_caches():
    """Forget every result and parsed text. Tables that do not depend on the inputs, kept without a bound, stay."""
    for name, module in list(sys.modules.items()):
        if name.startswith("xl_psq"):
            for value in vars(module).values():
                if isinstance(value, functools._lru_cache_wrapper) and value.cache_info().maxsize:
                    value.cache_clear()


def timed(call, repeats=5):
    """The median seconds of a call after one to load its modules, and its result."""
    result, times = call() if repeats > 1 else None, []
    for _ in range(repeats):
        empty_caches()
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def per_call(call, inputs):
    """The seconds for each of many quick calls, no two with the same inputs, and their results."""
    seconds, results = timed(lambda: [call(*arguments) for arguments in inputs])
    return seconds / len(inputs), results


def in_new_process(setup, statement):
    """The seconds that a statement takes after its setup, and the process's peak memory in MB."""
    script = f"""
import json, time
{setup}
start = time.perf_counter()
{statement}
seconds = time.perf_counter() - start
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([seconds, peak / 1024]))
"""
    return json.loads(subprocess.check_output([sys.executable, "-c", script]))


def shown(seconds):
    scale, unit = next(
        (scale, unit) for scale, unit in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "")) if seconds >= scale
    )
    return f"{seconds / scale:.3g} {unit}"
