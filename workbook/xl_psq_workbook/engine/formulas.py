"""Reading formulas before the engine does: what it cannot calculate, and what it would misread."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import formualizer
from openpyxl.formula.tokenizer import Token, Tokenizer

from xl_psq_udfs.declaration import FUNCTIONS

_PREFIXES = re.compile(r"^(?:_XL[A-Z]+\.)+")
_EMPTY_ARGUMENT = re.compile(r"[(,]\s*[,)]")


def _nodes(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    pending: list[Any] = [node]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            yield item
        if isinstance(item, dict | list):
            pending.extend(item.values() if isinstance(item, dict) else item)


@cache
def _is_built_in(name: str) -> bool:
    scratch = formualizer.Workbook()
    scratch.add_sheet("S")
    scratch.set_formula("S", 1, 1, f"={name}()")
    try:
        value = scratch.evaluate_cell("S", 1, 1)
    except formualizer.ExcelEvaluationError as error:
        return "#NAME" not in str(error)
    return not (isinstance(value, dict) and value.get("kind") == "Name")


class Reader:
    """Judges the formulas of one workbook."""

    def __init__(self, defined: dict[str, str]) -> None:
        self._defined = {name.upper(): text for name, text in defined.items()}

    def obstacle(self, text: str, inside: frozenset[str] = frozenset()) -> str | None:
        """What keeps the engine from calculating this formula, if anything."""
        try:
            tree = formualizer.parse("=" + text).to_dict()
        except (formualizer.ParserError, formualizer.TokenizerError, ValueError):
            return "an unreadable formula"
        for node in _nodes(tree):
            reference = str(node.get("reference", "")).upper()
            if re.match(r"'?[^\[\]!]*\[[^\]]*\][^\[\]]*!", reference):
                return "a link to another workbook"
            if reference in self._defined and reference not in inside:
                if obstacle := self.obstacle(self._defined[reference], inside | {reference}):
                    return obstacle
            elif node.get("node_type") == "Function" and not node["name"].upper().startswith("_XLPM."):
                name = _PREFIXES.sub("", node["name"].upper())
                if name not in FUNCTIONS and not _is_built_in(name):
                    return f"the function {name}"
        return None


def for_engine(text: str) -> str:
    """The formula with "" for each argument that is skipped in one of our functions, which the engine would make 0."""
    if not _EMPTY_ARGUMENT.search(text):
        return text
    pieces, ours, previous = [], [False], None
    for token in Tokenizer("=" + text).items:
        if token.type == Token.WSPACE:
            pieces.append(token.value)
            continue
        ends_argument = token.type == Token.SEP or token.subtype == Token.CLOSE
        if (
            ours[-1]
            and ends_argument
            and previous
            and (previous.type == Token.SEP or (previous.subtype == Token.OPEN and token.type == Token.SEP))
        ):
            pieces.append('""')
        if token.subtype == Token.OPEN:
            ours.append(token.value[:-1].upper() in FUNCTIONS)
        elif token.subtype == Token.CLOSE:
            ours.pop()
        pieces.append(token.value)
        previous = token
    return "".join(pieces)
