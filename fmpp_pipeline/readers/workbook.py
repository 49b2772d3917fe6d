"""Excel and OpenDocument workbooks."""

import re
import zipfile
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fmpp_core.errors import InputError, require_known
from fmpp_core.parsing.days import read_day
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.excel_durations import has_clock_format, with_durations
from fmpp_pipeline.readers.header import Header, find_header, rows_to_search
from fmpp_pipeline.readers.table import ReadRequest, as_column, as_frame

# In an .xlsx sheet's XML: a filled cell past column Z, a cell with an error, and a row that is not empty.
_FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_ERROR_CELL = re.compile(rb' r="([A-Z]+\d+)"[^<>]* t="e"')
_ROW = re.compile(rb'row r="(\d+)"[^>/]*>')


def read_workbook(path: Path, request: ReadRequest) -> pd.DataFrame:
    clock_format = False
    try:
        if zipfile.is_zipfile(path):
            _check_archive(path, request.notes)
            clock_format = has_clock_format(_styles(path))
        with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            if (chosen := _choose_sheet(book, request)) is None:
                return pd.DataFrame()
            sheet, header = chosen
            grid: list[list[Any]] = sheet.to_python(skip_empty_area=False)
            _repeat_merged_cells(grid, sheet.merged_cell_ranges or [], header.row)
    except (CalamineError, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(
            f"The file is not a workbook that can be read ({error}). "
            "Save it again as .xlsx, without a password."
        ) from None
    header.note_skipped_rows(grid, request)
    places = request.places(header.names)
    rows = [
        number
        for number, cells in enumerate(grid[header.row :], header.row + 1)
        if any(not isinstance(cell, str) or cell.strip() for cell in cells)
    ]
    names = [header.names[place] for place in places]
    columns = [
        with_durations(name, [_value(grid[number - 1][place]) for number in rows], clock_format)
        for name, place in zip(names, places, strict=True)
    ]
    for name, cells in zip(names, columns, strict=True) if request.wanted else ():
        _refuse_half_converted_dates(name, cells)
    return as_frame(names, map(as_column, columns), rows)


def _check_archive(path: Path, notes: list[str]) -> None:
    """calamine holds a sheet as a full grid, so one value in a far corner would take all memory.

    It also gives a formula's error as an empty cell, so those are looked for here.
    """
    errors: list[bytes] = []
    with zipfile.ZipFile(path) as archive:
        limits.check_size(sum(part.file_size for part in archive.infolist()), path.stat().st_size)
        for part in archive.infolist():
            width, height, chunk = 26, 0, b""
            # Reading to the end also proves that the part is no larger than it says.
            with archive.open(part) as stream:
                while more := stream.read(limits.MEBIBYTE):
                    # The overlap catches a tag that two reads would cut in half.
                    chunk = chunk[-256:] + more
                    width = max([width, *map(_column_number, set(_FAR_CELL.findall(chunk)))])
                    errors = errors or (_ERROR_CELL.findall(chunk) if b' t="e"' in chunk else [])
                    height = max([height, *map(int, _ROW.findall(chunk))])
            if width * height > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"A sheet spans {height:,} rows and {width:,} columns, over the limit of "
                    f"{limits.MAX_SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )
    if errors:
        notes.append(
            f"Cells with an error like #DIV/0! are read as empty. The first is {errors[0].decode()}."
        )


def _styles(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive, suppress(KeyError), archive.open("xl/styles.xml") as stream:
        return stream.read(limits.MAX_LINE_LENGTH)
    return b""


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _choose_sheet(book: CalamineWorkbook, request: ReadRequest) -> tuple[CalamineSheet, Header] | None:
    """The sheet that is named, or else the only visible one with the wanted columns."""
    if request.sheet is not None:
        require_known("sheet", request.sheet, book.sheet_names)
    shown = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    names = [each.name for each in book.sheets_metadata if (each.typ, each.visible) == shown]
    found = []
    for sheet in map(book.get_sheet_by_name, names if request.sheet is None else [request.sheet]):
        if header := find_header(sheet.to_python(False, rows_to_search(request)), request):
            found.append((sheet, header))
    if not found:
        return None
    most = max(header.score.names_found for _, header in found)
    best = [(sheet, header) for sheet, header in found if header.score.names_found == most]
    # A cover sheet has no table. Where no sheet has all the columns, the missing one is the better message.
    best = [(sheet, header) for sheet, header in best if header.score.width > 1 and sheet.height > 1] or best
    if len(best) > 1 and most == len(request.wanted):
        listed = ", ".join(repr(sheet.name) for sheet, _ in best)
        raise InputError(f"The sheets {listed} could each be the table. Choose one with `sheet`.")
    return best[0]


def _repeat_merged_cells(grid: list[list[Any]], merged: list[Any], first_row: int) -> None:
    """A cell that is merged down several rows belongs to each of them."""
    for (top, left), (bottom, _) in merged:
        if first_row <= top < len(grid) and left < len(grid[top]):
            for cells in grid[top + 1 : bottom + 1]:
                cells[left] = grid[top][left]


def _value(cell: object) -> object:
    return None if cell == "" else cell


def _refuse_half_converted_dates(name: str, cells: list[object]) -> None:
    """A spreadsheet that expects the month first turns 03/04 into the wrong date and leaves 13/04 as text."""
    typed = [cell for cell in cells if isinstance(cell, date)]
    if not typed or any(cell.day > 12 for cell in typed):
        return
    days = [read_day(cell.split()[0]) for cell in cells if isinstance(cell, str) and cell.strip()]
    if days and all((day.day_first is None) != (day.month_first is None) for day in days):
        raise InputError(
            f"In column {name!r}, the days up to the 12th are dates and the later ones are text, so the "
            "spreadsheet has likely swapped days and months. Give the file that it was imported from."
        )
