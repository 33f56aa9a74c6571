"""The cells of an xlsx file, edited in place so that every other part stays as it was."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from lxml import etree
from openpyxl import Workbook
from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

from xl_psq_udfs.files import UserError

MAX_UNPACKED = 2_000_000_000
NOT_A_WORKBOOK = "This is not an xlsx workbook; save it as one, without a password."

Element = Any
Position = tuple[int, int]
"""A row and a column, from 1."""


class ErrorValue(str):
    """A spreadsheet error, as distinct from text that reads the same."""


class Formula(NamedTuple):
    """A formula, with the cells that it fills."""

    text: str
    element: Element
    cells: list[Position]


class Sheet:
    """One worksheet's XML."""

    def __init__(self, xml: bytes) -> None:
        self._root = _parsed(xml)
        self._tag = self._root.tag.removesuffix("worksheet")
        self._rows: dict[int, Element] = {}
        self._cells: dict[Position, Element] = {}
        number = 0
        for row in self._root.iter(self._tag + "row"):
            number, column = int(row.get("r", number + 1)), 0
            self._rows[number] = row
            for cell in row.iterchildren(self._tag + "c"):
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                self._cells[number, column] = cell

    def formulas(self) -> Iterator[Formula]:
        """Every formula. Cells that share one all carry the first one's text."""
        shared: dict[str, str] = {}
        for position, cell in self._cells.items():
            element = cell.find(self._tag + "f")
            if element is None:
                continue
            text, cells = element.text or "", [position]
            if element.get("t") == "shared":
                text = shared.setdefault(element.get("si"), text)
            elif element.get("ref"):
                left, top, right, bottom = range_boundaries(element.get("ref"))
                cells = [(row, column) for row in range(top, bottom + 1) for column in range(left, right + 1)]
            yield Formula(text, element, cells)

    def store(self, position: Position, value: Any) -> None:
        """Set a cell's stored value, keeping its formula and style. None clears it."""
        cell = self._cells.get(position)
        if cell is None:
            cell = self._new_cell(position)
        for old in list(cell.iterchildren(self._tag + "v", self._tag + "is")):
            cell.remove(old)
        cell.attrib.pop("t", None)
        cell.attrib.pop("vm", None)
        if value is None:
            return
        stored = etree.Element(self._tag + "v")
        if isinstance(value, str):
            cell.set("t", "e" if isinstance(value, ErrorValue) else "str")
            stored.text = "".join(
                letter if letter >= " " or letter in "\t\n" else f"_x{ord(letter):04X}_" for letter in value
            )
        elif isinstance(value, bool):
            cell.set("t", "b")
            stored.text = str(int(value))
        else:
            stored.text = repr(float(value)).removesuffix(".0")
        cell.insert(int(cell.find(self._tag + "f") is not None), stored)

    def _new_cell(self, position: Position) -> Element:
        row, column = position
        if row not in self._rows:
            above = next((self._rows[r] for r in range(row - 1, 0, -1) if r in self._rows), None)
            self._rows[row] = etree.Element(self._tag + "row", r=str(row))
            _place(self._rows[row], above, self._root.find(self._tag + "sheetData"))
        before = next((self._cells[row, c] for c in range(column - 1, 0, -1) if (row, c) in self._cells), None)
        self._cells[position] = cell = etree.Element(self._tag + "c", r=address(position))
        _place(cell, before, self._rows[row])
        self._rows[row].attrib.pop("spans", None)
        return cell

    def to_bytes(self) -> bytes:
        return etree.tostring(self._root, xml_declaration=True, encoding="UTF-8", standalone=True)


class Package:
    """An xlsx or xlsm file."""

    def __init__(self, content: bytes) -> None:
        try:
            with open_archive(content) as archive:
                self._parts = {name: archive.read(name) for name in archive.namelist()}
            self._book_part = next(target for kind, target in self._related("").values() if kind == "officeDocument")
            self._book, related = _parsed(self._parts[self._book_part]), self._related(self._book_part)
            self._paths = {}
            for sheet in self._book.iter("{*}sheet"):
                kind, target = related[next(value for key, value in sheet.items() if key.endswith("}id"))]
                if kind == "worksheet":
                    self._paths[sheet.get("name")] = target
            self.sheets = {name: Sheet(self._parts[path]) for name, path in self._paths.items()}
        except UserError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            etree.XMLSyntaxError,
            KeyError,
            StopIteration,
            ValueError,
            RuntimeError,
        ) as error:
            raise UserError(NOT_A_WORKBOOK) from error
        if not self.sheets:
            raise UserError(NOT_A_WORKBOOK)

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(part)
        return {
            link.get("Id"): (
                link.get("Type").rpartition("/")[2],
                posixpath.normpath(posixpath.join("/", folder, link.get("Target")))[1:],
            )
            for link in _parsed(self._parts[posixpath.join(folder, "_rels", name + ".rels")]).iter("{*}Relationship")
        }

    def defined_names(self) -> list[Element]:
        return list(self._book.iter("{*}definedName"))

    def to_bytes(self, with_names: bool = False) -> bytes:
        """The file with its sheets as they now are and, if asked, its defined names."""
        changed = {self._paths[name]: sheet.to_bytes() for name, sheet in self.sheets.items()}
        if with_names:
            changed[self._book_part] = etree.tostring(self._book)
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for name, part in (self._parts | changed).items():
                archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
        return content.getvalue()


def open_archive(content: bytes) -> zipfile.ZipFile:
    """A workbook's zip archive, unless it would unpack to more than the limit."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
        raise UserError("The workbook unpacks to more than 2 GB; split it.")
    return archive


def saved(book: Workbook) -> bytes:
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def with_values(content: bytes, values: Mapping[str, Mapping[Position, Any]]) -> bytes:
    """The workbook with these stored values, given by sheet and position."""
    package = Package(content)
    for name, cells in values.items():
        for position, value in cells.items():
            package.sheets[name].store(position, value)
    return package.to_bytes()


def address(position: Position) -> str:
    return f"{get_column_letter(position[1])}{position[0]}"


def _parsed(xml: bytes) -> Element:
    return etree.fromstring(xml, etree.XMLParser(resolve_entities=False, no_network=True, huge_tree=True))


def _place(element: Element, after: Element, parent: Element) -> None:
    if after is None:
        parent.insert(0, element)
    else:
        after.addnext(element)
