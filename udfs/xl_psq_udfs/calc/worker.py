"""Answers the extension's calls: a line of JSON in, a line of JSON out."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from xl_psq_udfs.cells import VALUE, Grid, as_grid
from xl_psq_udfs.declaration import FUNCTIONS, Kind, SheetFunction, named
from xl_psq_udfs.evaluation import evaluate


def answer(name: str, arguments: Sequence[Any]) -> Grid:
    """The cells that one call from Calc fills."""
    function = FUNCTIONS[name]
    if function.takes_rest:
        arguments = [*arguments[:-1], *arguments[-1]]
    if name == "PSQ_WHY":
        asked = named(str(as_grid(arguments[0])[0][0]))
        if asked and (reason := _doubtful_zero(asked, arguments[1:])):
            return [[reason]]
    elif _doubtful_zero(function, arguments):
        return [[VALUE]]
    return as_grid(evaluate(function, arguments))


def _doubtful_zero(function: SheetFunction, arguments: Sequence[Any]) -> str | None:
    """Calc hands over a blank cell as 0 if the argument is optional. Where the two differ, neither is assumed."""
    for parameter, cell in zip(function.parameters, arguments, strict=False):
        if parameter.optional and parameter.kind is not Kind.REST and cell == 0 and parameter.default != 0:
            return (
                f"Calc cannot tell a blank {parameter.name} from 0; leave the argument out, "
                'or write IF(A1="";"";A1) for a cell that may be blank, or "0" for zero.'
            )
    return None


def main() -> None:
    for line in sys.stdin:
        print(json.dumps(answer(*json.loads(line))), flush=True)


if __name__ == "__main__":
    main()
