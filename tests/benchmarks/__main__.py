"""Prints the tables of docs/speed.md. Give "goals" or "scaling" for one of them."""

import sys

from tests.benchmarks import goals, scaling


def line(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


wanted = sys.argv[1:] or ["goals", "scaling"]
if "goals" in wanted:
    line("work", "xl-psq", "beside it", "goal", "")
    line(*["---"] * 5)
    for measure in goals.GOALS:
        for *cells, met in measure():
            line(*cells, "met" if met else "**missed**")
    print()
if "scaling" in wanted:
    line("work", "usual size", "ten times that")
    line(*["---"] * 3)
    for cells in scaling.rows():
        line(*cells)
