"""The embedded engine, formualizer, with our functions in it."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import formualizer
from openpyxl.utils.cell import coordinate_to_tuple, quote_sheetname

from xl_psq_udfs.cells import Failure, Grid
from xl_psq_udfs.declaration import FUNCTIONS, SheetFunction
from xl_psq_udfs.evaluation import evaluate
from xl_psq_udfs.files import UserError
from xl_psq_workbook.engine.formulas import Reader, for_engine
from xl_psq_workbook.engine.package import ErrorValue, Position, address

_ERRORS = {
    "Null": "#NULL!", "Div": "#DIV/0!", "Value": "#VALUE!",
    "Ref": "#REF!", "Name": "#NAME?", "Num": "#NUM!", "Na": "#N/A",
    "Spill": "#SPILL!", "Calc": "#CALC!",
}  # fmt: skip
_KINDS = {text: kind for kind, text in _ERRORS.items()}


class Unsupported(str):
    """Stands for a value that the engine could not find; the text says what stopped it."""


class Session:
    """One workbook in the engine. `reasons` collects why our functions gave errors."""

    def __init__(self, content: bytes | None = None) -> None:
        settings = formualizer.EvaluationConfig()
        settings.enable_parallel = False
        config = formualizer.WorkbookConfig(eval_config=settings)
        self.book = (
            formualizer.Workbook(config=config)
            if content is None
            else formualizer.Workbook.from_bytes(content, config=config)
        )
        self.book.set_temporal_egress("serial")
        self.reasons: list[str] = []
        self._interrupted = False
        for name, function in FUNCTIONS.items():
            self.book.register_function(name, self._callback(function))

    def _callback(self, function: SheetFunction) -> Callable[..., Any]:
        def as_error(failure: Failure) -> dict[str, str]:
            self.reasons.append(f"{function.name}: {failure.reason}")
            return {"type": "Error", "kind": _KINDS.get(failure.code, "Value")}

        def call(*arguments: Any) -> Any:
            try:
                return evaluate(function, [_from_engine(argument) for argument in arguments], as_error)
            except KeyboardInterrupt:  # the engine would turn it into an error in one cell, and go on
                self._interrupted = True
                self.book.cancel()
                raise

        return call

    def calculate(self) -> None:
        try:
            self.book.evaluate_all()
        except formualizer.ExcelEvaluationError as error:
            if not self._interrupted:
                raise UserError(f"The engine could not calculate this ({error}).") from error
        if self._interrupted:
            raise KeyboardInterrupt

    def value(self, sheet: str, position: Position) -> Any:
        value = self.book.get_value(sheet, *position)
        if not isinstance(value, dict):
            return value
        if value.get("kind") in _ERRORS and value["kind"] != "Spill":
            return ErrorValue(_ERRORS[value["kind"]])
        causes = {"Circ": "a circular reference", "Spill": "an array with no room"}
        return Unsupported(causes.get(value.get("kind", ""), "a feature that the engine lacks"))

    def dependents(self, sheet: str, position: Position) -> Iterator[tuple[str, Position]]:
        """The formulas that refer to a cell directly, each as its sheet and position."""
        for dependent in self.book.dependents(
            f"{quote_sheetname(sheet)}!{address(position)}", max_results=2**31, max_work=2**40
        ).dependents:
            name, _, cell = dependent.cell.rpartition("!")
            yield name[1:-1].replace("''", "'") if name.startswith("'") else name, coordinate_to_tuple(cell)


def _from_engine(value: Any) -> Any:
    if isinstance(value, list):
        return [[_from_engine(cell) if isinstance(cell, dict) else cell for cell in row] for row in value]
    return _ERRORS.get(value.get("kind", ""), "#VALUE!") if isinstance(value, dict) else value


def evaluate_formula(formula: str) -> tuple[Grid, list[str]]:
    """The cells that a formula fills on an empty sheet, and the reasons for errors met on the way."""
    text = formula.strip().removeprefix("=")
    if obstacle := Reader({}).obstacle(text):
        advice = "check the spelling and the brackets, and separate arguments with commas"
        raise UserError(f"Cannot calculate {obstacle}; {'give it one value' if 'on an array' in obstacle else advice}.")
    session, (top, left) = Session(), (1, 10_000)  # far from any cell that the formula may name
    session.book.add_sheet("Sheet1")
    session.book.set_formula("Sheet1", top, left, "=" + for_engine(text))
    session.calculate()

    def extent(down: int, across: int) -> int:
        return next(n for n in count() if session.value("Sheet1", (top + n * down, left + n * across)) is None)

    rows, columns = range(top, top + extent(1, 0)), range(left, left + extent(0, 1))
    return [[session.value("Sheet1", (row, column)) for column in columns] for row in rows], session.reasons
