"""Reading formulas before the engine does: what it cannot calculate, and what it would misread."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

import formualizer
from openpyxl.formula.tokenizer import Token, Tokenizer

from xl_psq_udfs.declaration import FUNCTIONS
from xl_psq_workbook.engine.arrays import ArrayMisread, Node, function_name, is_array

_EMPTY_ARGUMENT = re.compile(r"[(,]\s*[,)]")


@lru_cache(maxsize=256)  # a defined name is met again in every formula that uses it
def _tree(text: str) -> Node:
    return formualizer.parse("=" + text).to_dict()


def _nodes(node: Node) -> Iterator[Node]:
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
            tree = _tree(text)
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
                name = function_name(node)
                if name not in FUNCTIONS and not _is_built_in(name):
                    return f"the function {name}"
        try:
            self._is_array(tree, inside)
        except ArrayMisread as misread:
            return f"{misread} on an array"
        except RecursionError:
            return "an overlong formula"
        return None

    def _is_array(self, tree: Node, inside: frozenset[str]) -> bool:
        def named(name: str) -> bool | None:
            if name not in self._defined or name in inside:
                return None
            return self._is_array(_tree(self._defined[name]), inside | {name})

        return is_array(tree, named)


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
