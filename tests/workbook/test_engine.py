import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Font
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula
from pytest import approx

import xl_psq_udfs
from tests.support.data import loaded, parts
from xl_psq_workbook import UserError, recalculate
from xl_psq_workbook.engine.package import saved, with_values
from xl_psq_workbook.engine.recalculation import recalculated


def book_with(**cells):
    book = openpyxl.Workbook()
    for address, value in cells.items():
        book.active[address] = value
    return book


def values(content, cells):
    sheet = loaded(content, values=True).worksheets[0]
    return [sheet[address].value for address in cells.split()]


def edited(content, pattern, replacement):
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w") as archive:
        for name, part in parts(content).items():
            archive.writestr(name, re.sub(pattern, replacement, part) if "sheet1" in name else part)
    return result.getvalue()


def test_values_are_filled_in_and_nothing_else_changes():
    book = book_with(
        B1=1,
        B2=5,
        B3=105.42,
        B4=0.7,
        C1="=PS_ES2_APP2(rho,b1,b2,b3)",
        C2='=SVC("exp",2)&" <&>"',
        C3="=PS_ES(2,1)",
        C4="=C1>1",
    )
    book.defined_names["rho"] = DefinedName("rho", attr_text="Sheet!$B$4")
    book.active["C1"].font, chart = Font(bold=True), BarChart()
    chart.add_data(Reference(book.active, 2, 1, 2, 3))
    book.active.add_chart(chart, "E1")
    book.create_sheet("It's other")["A1"] = "=Sheet!C1*2"
    before = saved(book)
    after = recalculated(before)
    assert (after.calculated, after.left) == (5, {})
    assert values(after.content, "C1 C2 C3 C4") == [approx(75.1319161767), "exp(mean=2) <&>", "#NUM!", True]
    assert loaded(after.content, values=True)["It's other"]["A1"].value == approx(150.263832)
    assert {name for name, part in parts(before).items() if parts(after.content)[name] != part} == {
        f"xl/worksheets/sheet{n}.xml" for n in (1, 2)
    }
    described = [
        [(c.value, c.font.b) for row in loaded(content).active for c in row] for content in (before, after.content)
    ]
    assert described[0] == described[1]
    assert recalculated(after.content).content == after.content


def test_what_the_engine_lacks_is_reported_and_keeps_its_value():
    book = book_with(
        A1="=IFERROR(NOPE(1),5)", A2="=A1+1", A3="=SUM(A1:A2)",
        A4="=[1]Other!A1", A5="=twice(2)", A6="=A6", A7='=INDIRECT("A1")',
        A8="=tainted*2", A9="=PS_ES(0.5,1)", A10="=1+*",
    )  # fmt: skip
    book.defined_names["twice"] = DefinedName("twice", attr_text="_xlfn.LAMBDA(_xlpm.x,2*_xlpm.x)")
    book.defined_names["tainted"] = DefinedName("tainted", attr_text="Sheet!$A$2")
    book.create_sheet("It's other")["A1"] = "=Sheet!A3"
    result = recalculated(with_values(saved(book), {"Sheet": {(row, 1): 100 + row for row in range(1, 11)}}))
    assert values(result.content, " ".join(f"A{row}" for row in range(1, 11))) == [*range(101, 109), 2, 110]
    assert result.left == {
        "the function NOPE": ["Sheet!A1"],
        "depending on such a cell": ["Sheet!A2", "Sheet!A3", "Sheet!A7", "Sheet!A8", "It's other!A1"],
        "a link to another workbook": ["Sheet!A4"],
        "the function TWICE": ["Sheet!A5"],
        "a circular reference": ["Sheet!A6"],
        "an unreadable formula": ["Sheet!A10"],
    }


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("SUMPRODUCT(--ISNUMBER(A1:A3))", "ISNUMBER"),
        ("SUMPRODUCT(LEN(loads))", "LEN"),
        ("SUMPRODUCT(1/COUNTIF(A1:A3,A1:A3))", "COUNTIF"),
        ("SUMPRODUCT(ROW(A1:A3))", "ROW"),
        ("SUMPRODUCT(--ISERROR(PS_ES(A1:A3,1)))", "ISERROR"),
        ("SUMPRODUCT(N(INDEX(A1:A3,0,1)))", "N"),
        ("_xlfn.LET(_xlpm.x,2*A1:A3,SUMPRODUCT(ABS(_xlpm.x)))", "ABS"),
        ("SUMPRODUCT(PS_ES(loads,1))", 8),
        ("ROUND(SUMPRODUCT((A1:A3>0.6)*A1:A3),1)", 0.8),
        ("ABS(INDEX(loads,MATCH(0.75,A1:A3,0)))", 0.75),
        ("ROUND(SVC_MOMENT(SVC_SAMPLES(A1:A3),1),2)", 0.58),
        ("COUNTIFS(A1:A3,A1,A1:A3,A2)", 2),
    ],
)
def test_a_function_that_the_engine_cannot_apply_to_each_element_is_reported(formula, expected):
    book = book_with(A1=0.5, A2=0.5, A3=0.75, B1="=" + formula)
    book.defined_names["loads"] = DefinedName("loads", attr_text="Sheet!$A$1:$A$3")
    result = recalculated(with_values(saved(book), {"Sheet": {(1, 2): 99}}))
    refused = isinstance(expected, str)
    assert result.left == ({f"{expected} on an array": ["Sheet!B1"]} if refused else {})
    assert values(result.content, "B1") == [99 if refused else approx(expected)]


def test_skipped_arguments_blanks_and_errors():
    book = book_with(
        A2="=1/0", B1='=PS_ES2(0.5,"exp(1)",)', B2='=PS_ES2(0.5,"exp(1)",A1)', B3="=PS_ES(A1,1)", B4="=PS_ES(A2,1)"
    )
    book.active["B5"], book.active["B6"] = '=LINK_TIME_PERCENTILE(100,70,"exp(1)",0.9,,20)', "=PS_ES(IF(TRUE,,1),1)"
    with_peak = xl_psq_udfs.LINK_TIME_PERCENTILE(100, 70, "exp(1)", 0.9, None, 20)
    assert values(recalculated(saved(book)).content, "B1 B2 B3 B4 B5 B6") == [
        approx(32 / 3),
        approx(32 / 3),
        "#VALUE!",
        "#DIV/0!",
        with_peak,
        1,
    ]


def test_array_formulas_fill_their_range_also_a_second_time():
    book = book_with(A1=0, A2=0.5, A3=0.75, E3="kept", F1="=SUM(B1:B3)")
    for cells, formula in (
        ("B1:B3", "PS_ES(A1:A3,1)"),
        ("C1:D4", "PS_ES(A1:A3,1)"),
        ("E1:E2", "PS_ES(A1:A3,1)"),
        ("G1:G2", "PS_ES(0.5,1)"),
    ):
        book.active[cells[:2]] = ArrayFormula(cells, "=" + formula)
    twice = recalculated(recalculated(saved(book)).content)
    assert values(twice.content, "B3 D2 D4 E2 E3 F1 G2") == [4, 2, "#N/A", 2, "kept", 7, 2]


def test_shared_formulas():
    content = saved(book_with(A1=0, A2=0.5, B1="=FIRST", B2="=SECOND"))
    content = edited(content, b"<f>FIRST</f>", b'<f t="shared" ref="B1:B2" si="0">PS_ES(A1,1)</f>')
    content = edited(content, b"<f>SECOND</f>", b'<f t="shared" si="0"/>')
    assert values(recalculated(content).content, "B1 B2") == [1, 2]


@pytest.mark.parametrize(
    "content",
    [b"", b"link,capacity", saved(openpyxl.Workbook())[:-200], edited(saved(openpyxl.Workbook()), b"</", b"<")],
    ids=range(4),
)
def test_a_file_that_is_no_workbook_stays_as_it_is(tmp_path, content):
    (path := tmp_path / "book.xlsx").write_bytes(content)
    with pytest.raises(UserError, match="not an xlsx"):
        recalculate(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [content]


def test_an_interrupt_is_not_taken_for_a_cells_error(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("xl_psq.mg1.mean", interrupt)
    with pytest.raises(KeyboardInterrupt):
        recalculated(saved(book_with(A1="=PS_ES(0.5,1)")))
