import re
import zipfile
from xml.etree import ElementTree

import pytest
import pyvbaanalysis
import xlwings
from oletools.olevba import VBA_Parser
from pyopenvba import check_file
from pyopenvba.interpreter import VBAObject, member, method, setter
from pytest import approx

import xl_psq_udfs as sheet
from tests.support import vba, windows
from tests.support.data import example_arguments
from xl_psq_udfs.cells import as_grid
from xl_psq_udfs.declaration import FUNCTIONS
from xl_psq_udfs.excel import addin
from xl_psq_udfs.files import UserError

PYTHON = "C:\\Users\\Zoë 李 & 100% 😀\\" + "long folder\\" * 12 + "pythonw.exe"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = tmp_path_factory.mktemp("addin") / addin.FILE_NAME
    path.write_bytes(addin.build(PYTHON))
    return path


@pytest.fixture(scope="module")
def sources(built):
    """The VBA as oletools reads it back."""
    found = {name.partition(".")[0]: code for _, _, name, code in VBA_Parser(str(built)).extract_macros()}
    return {name: re.sub(r"(?m)^Attribute .*\n", "", code.replace("\r\n", "\n")) for name, code in found.items()}


@pytest.fixture(scope="module")
def excel(sources, server):
    return vba.excel_with(sources, lambda *call: server(windows.call_udf, *call))


def test_the_package_is_a_sound_addin(built):
    with zipfile.ZipFile(built) as package:
        assert package.testzip() is None
        assert b"addin.macroEnabled.main+xml" in package.read("[Content_Types].xml")
        targets = [link.get("Target") for link in ElementTree.fromstring(package.read("xl/_rels/workbook.xml.rels"))]
        assert "vbaProject.bin" in targets
        assert {"xl/" + target.removeprefix("/xl/") for target in targets} <= set(package.namelist())
    assert not check_file(built).issues


def test_the_vba_reads_back_whole_and_lints_clean(built, sources):
    assert {name: text.strip() for name, text in sources.items() if text.strip()} == {
        n: t.strip() for n, t in addin.modules(PYTHON).items()
    }
    assert not [finding for findings in pyvbaanalysis.analyze_workbook(built).values() for finding in findings]
    assert all(line.isascii() and len(line) < 1000 for text in sources.values() for line in text.splitlines())
    assert f'"xlwings64-{xlwings.__version__}.dll"' in sources["Bridge"]


def test_no_workbook_can_choose_what_runs(sources):
    code = "\n".join(
        line for text in sources.values() for line in text.splitlines() if not line.strip().startswith("'")
    )
    assert not re.search("ActiveWorkbook|GetConfig|RunPython|prepare_sys_path|cmd.exe|Shell", code)
    assert not re.search(r"(?m)^(Public )?Declare", code)
    public = set(re.findall(r"(?m)^(?:Public )?(?:Function|Sub) (\w+)", code)) - set(FUNCTIONS)
    assert public == {"PsqCall", "PsqJoined", "PsqAdopt", "PsqInterpreter", "PsqNames", "PsqErrorValue", "PsqDescribe"}


def test_the_interpreters_path_survives(excel, sources):
    assert addin.interpreter(sources["Catalogue"]) == PYTHON
    assert vba.value_of(excel, "PsqInterpreter()").encode("utf-16", "surrogatepass") == PYTHON.encode("utf-16")
    with pytest.raises(UserError, match="path"):
        addin.build("C:\\$(CLSID)\\python.exe")


def test_the_command_that_starts_python(built, tmp_path):
    (path := tmp_path / "plain.xlam").write_bytes(addin.build("C:\\My Tools\\pythonw.exe"))
    command = vba.excel_with(addin.sources(path), None).interpreter.run("ServerCommand", module="Bridge")
    assert command == '"C:\\My Tools\\pythonw.exe" -E -P -c "import xlwings; xlwings.serve(\'$(CLSID)\')"'


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_each_wrapper_through_to_call_udf(excel, function):
    arguments = [argument for argument in example_arguments(function) if argument is not None]
    found = vba.from_vba(excel.interpreter.run(function.name, [vba.to_vba(argument) for argument in arguments]))
    expected = as_grid(getattr(sheet, function.name)(*arguments))
    assert [list(row) for row in as_grid(found)] == [
        [cell if isinstance(cell, str) else approx(cell) for cell in row] for row in expected
    ]


def test_ranges_blanks_and_true_errors(excel):
    excel.add_module(
        'Sub Fill()\nRange("A1") = 0.5: Range("A2") = 2: Range("A3").Formula = "=1/0": '
        'Range("A5") = 0: Range("B1") = 1: Range("C1") = -1\n'
        'Range("D1") = DateSerial(2020, 1, 1): Range("E1") = 0.123456789: Range("E1").NumberFormat = "$0.00"\nEnd Sub',
        name="Filling",
    )
    excel.run("Fill")
    num, value, division = map(vba.error, ("#NUM!", "#VALUE!", "#DIV/0!"))
    assert vba.value_of(excel, 'PS_ES(Range("A1:A4"), 1)') == ((2,), (num,), (division,), (value,))
    assert vba.value_of(excel, 'PS_ES(0.5, Range("B1:D1"))') == (2, num, value)
    assert vba.value_of(excel, 'PS_ES(0.5, Range("D1"))') == value
    assert vba.value_of(excel, 'PS_ES(0, Range("E1"))') == 0.123456789
    assert vba.value_of(excel, 'PS_ES2(0.5, "exp(1)", Range("A4"))') == sheet.PS_ES2(0.5, "exp(1)")
    assert vba.value_of(excel, 'LINK_TIME_PERCENTILE(100, 70, "exp(1)", 0.9, , 20)') == approx(
        sheet.LINK_TIME_PERCENTILE(100, 70, "exp(1)", 0.9, None, 20)
    )
    assert vba.value_of(excel, 'SVC("rates", Range("A1:A2"))') == "rates(rates=[0.5 2])"


def test_one_message_if_python_does_not_start(sources):
    excel, messages = vba.excel_with(sources, None), []
    excel.interpreter.show_message = lambda prompt, *_: messages.append(prompt)
    excel.add_module(
        'Function Three()\nThree = Array(PS_ES(0.5, 1), PS_ES(0.6, 1), PSQ_WHY("PS_ES"))\nEnd Function', name="Calls"
    )
    *values, why = vba.from_vba(excel.interpreter.run("Three"))
    assert values == [vba.error("#N/A")] * 2
    assert (excel.attempts, len(messages)) == (1, 1)
    assert "xl-psq doctor" in why and why in messages[0]


def test_the_wizard_gets_every_function(sources):
    calls = re.findall(
        r'MacroOptions Macro:="(\w+)", _\n\s*Description:="(.*)", _\n\s*Category:="(.*)"', sources["Catalogue"]
    )
    assert calls == [(name, f.help.replace('"', '""'), f"xl-psq: {f.family}") for name, f in FUNCTIONS.items()]


class Book(VBAObject):
    """A workbook with links, which the interpreter's own workbooks lack."""

    def __init__(self, excel, links):
        self.real, self.links, self.changed = excel.workbook, links, []
        self.saved = True

    @member
    def Worksheets(self):
        return self.real.Worksheets()

    @member
    def Saved(self):
        return self.saved

    @setter("Saved")
    def set_saved(self, value):
        self.saved = value

    @method
    def LinkSources(self, kind):
        return vba.to_vba(self.links) if self.links else vba.EMPTY

    @method
    def ChangeLink(self, old, new, kind):
        self.changed.append(old)
        self.saved = False


def adopted(sources, formulas, links=(), names=()):
    """The cells that opening a workbook enters again, and the workbook."""
    spied = sources["Adoption"].replace("cell.Formula2 = cell.Formula2", 'cell.Offset(0, 1).Value = "entered"')
    excel = vba.excel_with(sources | {"Adoption": spied}, None)
    lines = [
        f'Cells({row}, 1).Formula = "{text.replace(chr(34), chr(34) * 2)}"' for row, text in enumerate(formulas, 1)
    ]
    lines += [f'ActiveWorkbook.Names.Add "{name}", "=1"' for name in names]
    excel.add_module(
        "Sub Fill()\nApplication.Calculation = xlCalculationManual\n" + "\n".join(lines) + "\nEnd Sub", name="Filling"
    )
    excel.run("Fill")
    book = Book(excel, list(links))
    excel.interpreter.run("PsqAdopt", [book])
    return [row for row in range(1, len(formulas) + 1) if excel.sheet(1).value(f"B{row}") == "entered"], book


def test_opening_rebinds_our_formulas_and_repairs_our_links(sources):
    formulas = ["=PS_ES(0.5,1)", "=SUM(1,2)", "plain", '=1+svc_scv("exp(1)")', '="PS_ES("', "=MY_PS_ES(1)"]
    links = ["D:\\Other\\XLSTART\\XL_PSQ.xlam", "C:\\data.xlsx", "C:\\not_xl_psq.xlam", "xl_psq.xlam"]
    entered, book = adopted(sources, formulas, links)
    assert (entered, book.changed, book.saved) == ([1, 4], [links[0], links[3]], True)


@pytest.mark.parametrize(
    ("formulas", "names"), [(["=SUM(1,2)", "=MY_SVC(1)"], []), (["plain"], []), (["=PS_ES(0.5,1)"], ["PS_ES"])]
)
def test_opening_leaves_other_workbooks_alone(sources, formulas, names):
    entered, book = adopted(sources, formulas, ["C:\\data.xlsx"], names)
    assert (entered, book.changed) == ([], [])
