"""Every function, given cells that are hostile but plausible: a finite number, text, or an error with its own
reason.
"""

import datetime
import math
import os
import random

import pytest

from tests.support.data import example_arguments
from xl_psq_udfs.cells import Failure, as_grid
from xl_psq_udfs.declaration import FUNCTIONS, Kind
from xl_psq_udfs.evaluation import evaluate

NUMBERS = [0.0, 1.0, 1e-300, 1e300, -1.0, -1e-300, 1e-9, 1e9, 0.5, 2.0, 1.7e308, 5e-324, 10**400]
OTHERS = [
    None,
    "",
    "abc",
    "1,5",
    "#N/A",
    "#DIV/0!",
    True,
    datetime.date(2020, 1, 1),
    [[1.0, 2.0], [3.0]],
    [],
    [[]],
    [[0.5, "x", None]],
]
TEXTS = [
    "exp", "exp()", "exp(0)", "exp(1e300)", "exp(1e-300)", "h2(1 4)",
    "h2(1;4", "h2[1, 4]", "lognormal(1, -1)", "det(1)", "erlang(1, 1e9)",
    "pareto(1, 1.01)", "uniform(2, 1)", "uniform(0, 1e-300)",
    "discrete([0], [1])", "discrete([0 1], [0.999 0.001])", "hyper([1], [])",
    "gamma(1, 1e8)", "weibull(1, 1e-10)", "cox2(1, 1, 1)", "permanent(1e9)",
    "permanent(-1)", "infinite", "rates([0])", "rates([1e-9 1e9])",
    "visits(0)", "visits(1)", "probs([0])", "probs([2])",
    "tcp(20)", "tcp(1e-3, 6e4)", "tcp(6e4, 1e-3)", "tcp(1e300)", "20 ms", "=1+1", "(" * 40_000,
]  # fmt: skip
TRIALS = int(os.environ.get("XL_PSQ_TRIALS", "25"))


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_hostile_cells(function):
    example, rng = example_arguments(function), random.Random(function.name)
    kinds = [parameter.kind for parameter in function.parameters] + [Kind.NUMBER] * len(example)
    for _ in range(TRIALS):
        arguments = list(example)
        for place in rng.sample(range(len(example)), min(rng.choice([1, 1, 2]), len(example))):
            likely = {Kind.NUMBER: NUMBERS, Kind.TEXT: TEXTS}.get(kinds[place], NUMBERS + TEXTS)
            arguments[place] = rng.choice(likely if rng.random() < 0.8 else OTHERS)
        for cell in (cell for row in as_grid(evaluate(function, arguments, lambda failure: failure)) for cell in row):
            if isinstance(cell, Failure):
                assert cell.reason.endswith(".") and "report them as a fault" not in cell.reason, arguments
                assert cell.code in ("#NUM!", "#VALUE!", "#N/A") or cell.code in str(arguments), arguments
            elif not isinstance(cell, str):
                is_probability = function.name.endswith(("TAIL", "PN", "CORR"))
                assert math.isfinite(cell) and 0 <= cell <= (1 if is_probability else math.inf), arguments
