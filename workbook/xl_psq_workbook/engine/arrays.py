"""Finding where a formula hands an array to an argument that takes one value.

Excel then applies the function to each element. The engine does not, and says nothing:
SUMPRODUCT(--ISNUMBER(A1:A9)) comes out as 0.
"""

import re
from collections.abc import Callable
from typing import Any

from xl_psq_udfs.declaration import FUNCTIONS

Node = dict[str, Any]

# One letter for each argument, and the last two repeat. The engine takes an array (w)hole, or (e)lement by element;
# at "." and in every function that is not listed, it takes one value.
_ARGUMENTS = {
    "ww": "AND AREAS AVEDEV AVERAGE AVERAGEA CONCAT CORREL COUNT COUNTA COUNTBLANK COLUMNS COVAR COVARIANCE.P "
    "COVARIANCE.S DEVSQ GEOMEAN HARMEAN INTERCEPT KURT MAX MAXA MEDIAN MIN MINA MODE MODE.SNGL OR PEARSON PRODUCT "
    "ROWS RSQ SKEW SLOPE STDEV STDEV.P STDEV.S STDEVP SUM SUMPRODUCT SUMSQ SUMXMY2 VAR VAR.P VAR.S VARP XOR "
    "FILTER HSTACK LINEST TRANSPOSE TREND VSTACK",
    "w..": "INDEX IRR LARGE PERCENTILE PERCENTILE.EXC PERCENTILE.INC PERCENTRANK QUARTILE QUARTILE.EXC QUARTILE.INC "
    "SMALL TRIMMEAN CHOOSECOLS CHOOSEROWS DROP OFFSET SORT TAKE TOCOL TOROW UNIQUE",
    "w.": "AVERAGEIF COUNTIF COUNTIFS SUMIF",
    "ww.": "AVERAGEIFS MAXIFS MINIFS SUMIFS SORTBY",
    ".w..": "HLOOKUP MATCH RANK RANK.AVG RANK.EQ VLOOKUP XMATCH",
    ".ww": "FORECAST FORECAST.LINEAR LOOKUP NPV SUBTOTAL XLOOKUP XNPV",
    "..ww": "AGGREGATE TEXTJOIN",
    "ee": "IF IFERROR IFNA",
    ".ee": "CHOOSE",
}
_PATTERNS = {name: pattern for pattern, names in _ARGUMENTS.items() for name in names.split()} | {
    name: "".join("e" if parameter.read else "w" for parameter in function.parameters) + "ww"
    for name, function in FUNCTIONS.items()
}
_MAKE_ARRAYS = (
    "ANCHORARRAY CHOOSECOLS CHOOSEROWS DROP FILTER HSTACK INDIRECT LINEST OFFSET RANDARRAY SEQUENCE SORT "
    "SORTBY TAKE TEXTSPLIT TOCOL TOROW TRANSPOSE TREND UNIQUE VSTACK SDPS_SIMULATE"
)
_PREFIXES = re.compile(r"^(?:_XL[A-Z]+\.)+")


class ArrayMisread(Exception):
    """Holds the name of the function."""


def function_name(node: Node) -> str:
    return _PREFIXES.sub("", node["name"].upper())


def is_array(node: Node, named: Callable[[str], bool | None]) -> bool:
    """Whether an expression may have several values. `named` says so of a name, and None of anything else.

    Raises ArrayMisread if the engine would get a part of it wrong.
    """
    match node["node_type"]:
        case "Array":
            return True
        case "Reference":
            known = named(node["reference"].upper())
            return _is_range(node["reference"]) if known is None else known
        case "UnaryOp":
            return (is_array(node["operand"], named) or node["operator"] == "#") and node["operator"] != "@"
        case "BinaryOp":
            return is_array(node["left"], named) | is_array(node["right"], named) | (node["operator"] == ":")
        case "Function":
            return _let(node["args"], named) if function_name(node) == "LET" else _call(node, named)
    return False


def _is_range(reference: str) -> bool:
    if "[" in reference:
        return not re.search("(?i)@|#This Row", reference)
    return ":" in reference


def _let(arguments: list[Node], named: Callable[[str], bool | None]) -> bool:
    if len(arguments) < 3:
        return any(is_array(argument, named) for argument in arguments)
    variable, array = arguments[0].get("reference", "").upper(), is_array(arguments[1], named)
    return _let(arguments[2:], lambda name: array if name == variable else named(name))


def _call(node: Node, named: Callable[[str], bool | None]) -> bool:
    name, arguments = function_name(node), node["args"]
    pattern = _PATTERNS.get(name, "..")
    pattern += pattern[-2:] * len(arguments)
    letters = {letter for letter, argument in zip(pattern, arguments, strict=False) if is_array(argument, named)}
    if "." in letters:
        raise ArrayMisread(name)
    whole_line = name == "INDEX" and any(a["node_type"] == "Omitted" or a.get("value") == 0 for a in arguments)
    return "e" in letters or whole_line or name in _MAKE_ARRAYS.split()
