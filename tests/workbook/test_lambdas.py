"""The named LAMBDAs, calculated by ironcalc, against their Python twins."""

import itertools
import random
import re

import ironcalc
import openpyxl
import pytest
from pytest import approx

import xl_psq_udfs
from tests.support.data import ROOT, loaded
from xl_psq_udfs.declaration import FUNCTIONS
from xl_psq_workbook import template
from xl_psq_workbook.template import lambdas

OMITTED = object()
ODD = [-1, None, "text", True, "#DIV/0!"]
TWO_PHASES = [
    "exp(2)", "det(mean=3)", "erlang(2, 2)", "Erlang(k=1, mean=2)",
    "mixederlang(1,5; 0,7)", "h2(mean=2, scv=4)", "h2(2, 1)", "h2gamma(2, 1e4)",
    "cox2(1, 2, 0.9)", "cox2(0.5, 6, 0.2)", "cox2(2, 1, 0.5)", "cox2(2, 1, 0)",
    "twophase(1, 5, 37.5)", "twophase(2, 20, 843.36)", "twophase(1, 2, 6)",
    "twophase(1, 1.5, 3)",
]  # fmt: skip
IMPOSSIBLE_LAWS = ["h2(1, 0.5)", "exp(0)", "twophase(1, 5, 30)", "twophase(1, 2, 7)", "erlang(1, 1.5)", "cox2(1, 1, 2)"]
UNREADABLE_LAWS = ["h3(1, 2)", "h2(1)", "h2(1, x)", "exp", 1, None]
VALUES = {
    "rho": [0, 1e-9, 0.3, "70%", 0.87, 0.9999, 1], "b1": [1, 0.1, 0],
    "b2": [1, 1.9, 2, 5, 0.02, 0.5], "b3": [1, 6, 6.859, 105.42, 0.006],
    "x": [0, 1e-9, 0.5, 1, 40], "scv": [0, 4], "load": [0, 1e-9, 0.6, 0.9999, 1.9998, 64], "wait": [0, 2], "k": [1, 2],
    "share": [1, 2, "2", 2.5, 70, "permanent(2)", "infinite", 0.5, "nonsense"],
    "service": TWO_PHASES + IMPOSSIBLE_LAWS + UNREADABLE_LAWS,
    "capacity": [100, 1e5, 0], "traffic": [0, 70, 99_900], "peak": [0, 1, 30, 500], "size": [0, 5],
    "path": [0, 20], "plans": [1, 25, 30, 500, 0], "speed": [0.8, 20, 25, 100, 0],
}  # fmt: skip


def beyond_this_edition(name, given):
    """The cases that the function list says need the add-in."""
    if given.get("path"):
        return True
    several = given.get("share") in (2, "2", 2.5, 70)
    if name not in ("PS_ES2", "PS_SCV", "SDPS_SCV", "SDPS_SCV_APP1", "SDPS_SCV_APP2"):
        return False
    fixed = name == "SDPS_SCV_APP1" or given.get("service") == "det(mean=3)"
    return (several and not (fixed and given["share"] in (2, "2"))) or (fixed and given["x"] in (0.5, 1, 40))


def calculated(tmp_path, name, cases):
    book = openpyxl.Workbook()
    lambdas.define(book)
    for row, case in enumerate(cases, 1):
        given = [value for value in case if value is not OMITTED]
        for column, value in enumerate(given, 2):
            book.active.cell(row, column, value)
        book.active.cell(row, 1, f"={name}({','.join(f'{letter}{row}' for letter in 'BCDEF'[: len(given)])})")
    book.save(tmp_path / "grid.xlsx")
    model = ironcalc.load_from_xlsx(str(tmp_path / "grid.xlsx"), "en", "UTC", "en")
    model.evaluate()
    return [model.get_cell_value(0, row, 1) for row in range(1, len(cases) + 1)]


@pytest.mark.parametrize("name", [name for name in lambdas.limits() if name != "SVC"])
def test_each_lambda_against_its_twin(name, tmp_path):
    parameters, rng = FUNCTIONS[name].parameters, random.Random(1)
    grid = list(itertools.product(*(VALUES[p.name] + [OMITTED, None] * p.optional for p in parameters)))
    grid = [case for case in grid if all(b is OMITTED for a, b in itertools.pairwise(case) if a is OMITTED)]
    twin = getattr(xl_psq_udfs, name)
    cases = rng.sample(grid, min(len(grid), 800))
    good = next(case for case in cases if not str(twin(*(None if v is OMITTED else v for v in case))).startswith("#"))
    cases += [(*good[:place], odd, *good[place + 1 :]) for place in range(len(parameters)) for odd in ODD]
    numbers = 0
    for case, found in zip(cases, calculated(tmp_path, name, cases), strict=True):
        arguments = [None if value is OMITTED else value for value in case]
        given = {p.name: value for p, value in zip(parameters, arguments, strict=True)}
        if found == "#N/A" and beyond_this_edition(name, given):
            continue
        expected = twin(*arguments)
        readable = [
            {"service": "exp(1)"}.get(p.name, 1 if value == "nonsense" else value)
            for p, value in zip(parameters, arguments, strict=True)
        ]
        unreadable = "nonsense" in arguments or given.get("service", "") in UNREADABLE_LAWS
        if (
            {found, expected} == {"#NUM!", "#VALUE!"}
            and unreadable
            and (twin(*readable) == "#NUM!" or given.get("service") in IMPOSSIBLE_LAWS)
        ):
            continue  # two faults at once, either of which may be the one reported
        numbers += not isinstance(expected, str)
        assert found == (expected if isinstance(expected, str) else approx(expected, rel=1e-7, abs=1e-30)), case
    assert numbers >= min(len(grid) // 20, 40)


def test_svc_against_its_twin(tmp_path):
    cases = [
        ("exp", 2.5),
        ("DET", "3"),
        ("erlang", 1, 2),
        ("h2", 0.1, 4),
        ("cox2", 1, 2, 0.5),
        ("twophase", 1, 5, 105.42),
    ]
    cases += [("h2", 1, 0.5), ("h2", 1), ("exp", 1, 2), ("h2", 1, None), ("nope", 1), ("h2", 1, "#DIV/0!")]
    assert calculated(tmp_path, "SVC", cases) == [xl_psq_udfs.SVC(*case) for case in cases]


def test_what_has_no_closed_form_is_not_available(tmp_path):
    assert (
        calculated(tmp_path, "PS_ES2", [(0.5, "lognormal(1, 4)"), (0.5, "erlang(1, 3)"), (0.5, "det(1)", 2)])
        == ["#N/A"] * 3
    )
    assert calculated(tmp_path, "SDPS_ES", [(0.5, "rates([1 0.5])", 1)]) == ["#N/A"]


def test_the_committed_edition_recalculates_to_its_stored_values():
    path = ROOT / "workbook" / template.FILE_NAMES["lambda"]
    model = ironcalc.load_from_xlsx(str(path), "en", "UTC", "en")
    model.evaluate()
    for index, sheet in enumerate(loaded(path.read_bytes(), values=True)):
        for cell in (cell for row in sheet for cell in row if cell.value is not None):
            stored = cell.value if isinstance(cell.value, str) else approx(cell.value, rel=1e-7, abs=1e-8)
            assert model.get_cell_value(index, cell.row, cell.column) == stored, (sheet.title, cell.coordinate)


def test_the_stored_form_has_every_prefix():
    """ironcalc accepts missing prefixes, and Excel does not."""
    listed = (
        "ABS COLUMNS ROWS EXP FACT FALSE FIND IF IFERROR INT ISERROR ISLOGICAL ISNUMBER "
        "LEFT LEN LOWER MID RIGHT SQRT SUBSTITUTE TRIM TRUE VALUE"
    )
    old_functions = set(listed.split())
    names = loaded(template.formulas_only("lambda")).defined_names
    for name, defined in names.items():
        if name == "rho":
            continue
        text = re.sub(r'"[^"]*"|#N/A|#[A-Z]+!|\b\d[\d.]*(E[+-]\d+)?', "", defined.attr_text)
        words = set(re.findall(r"[A-Za-z_][\w.]*", text))
        assert (
            defined.attr_text.startswith("_xlfn.LAMBDA(")
            and len(lambdas.formula(name)) < 2000
            and len(defined.comment) <= 255
        )
        assert {word for word in words if not word.startswith(("_xlfn.", "_xlpm.", "_xlop."))} <= old_functions | set(
            names
        ) - {"rho"}
        assert not any(
            re.fullmatch(r"(?i)_xl(pm|op)\.([a-z]{1,3}\d+|r|c)", word) for word in words
        )  # would be cell references
