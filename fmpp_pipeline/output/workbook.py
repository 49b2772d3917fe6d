"""A table as an Excel workbook, in which text is never a formula, a link or a number."""

import io
import math
from functools import cache
from typing import Any

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_pipeline.output.columns import Column, columns_of

_MAX_ROWS, _MAX_COLUMNS, _MAX_CHARACTERS = 1_048_576, 16_384, 32_767
_MAX_EXACT_INTEGER = 10**15
_WIDEST = 60


def to_workbook(table: pd.DataFrame) -> bytes:
    import xlsxwriter

    if len(table) >= _MAX_ROWS or table.shape[1] > _MAX_COLUMNS:
        raise InputError(
            f"The table has {len(table):,} rows and {table.shape[1]:,} columns, and an Excel sheet holds "
            f"{_MAX_ROWS - 1:,} and {_MAX_COLUMNS:,}. Write .csv or .parquet."
        )
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "use_zip64": True}) as book:
        sheet, bold = book.add_worksheet("forecasts"), book.add_format({"bold": True})

        @cache
        def date_format(offset: str) -> Any:
            zone = f' "{offset[:3]}:{offset[3:5]}"' if offset else ""
            return book.add_format({"num_format": f"yyyy-mm-dd hh:mm:ss{zone}"})

        for place, column in enumerate(columns_of(table)):
            sheet.set_column(place, place, _width(column))
            _write_text(sheet, 0, place, column.name, bold)
            for row, cell in enumerate(column.cells, 1):
                if cell is None:
                    continue
                if column.kind == "boolean":
                    sheet.write_boolean(row, place, cell)
                elif not _is_native(column, cell):
                    _write_text(sheet, row, place, str(cell))
                elif column.kind in ("float", "integer"):
                    sheet.write_number(row, place, cell)
                else:
                    # Excel has no zones, so a cell holds the local time, and its format shows the offset.
                    time = cell.to_pydatetime()
                    sheet.write_datetime(row, place, time.replace(tzinfo=None), date_format(f"{time:%z}"))
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, len(table), max(table.shape[1] - 1, 0))
    return stream.getvalue()


def _is_native(column: Column, cell: Any) -> bool:
    """Whether Excel can hold the cell as a number or a date."""
    match column.kind:
        case "float":
            return math.isfinite(cell)
        case "integer":
            return bool(abs(cell) < _MAX_EXACT_INTEGER)
        case "time" | "zoned time":
            return bool(1900 < cell.year <= 9999)
        case _:
            return False


def _write_text(sheet: Any, row: int, place: int, text: str, *style: Any) -> None:
    # Excel counts in UTF-16.
    if len(text) > _MAX_CHARACTERS // 2 and len(units := text.encode("utf-16-le")) > 2 * _MAX_CHARACTERS:
        text = units[: 2 * (_MAX_CHARACTERS - 1)].decode("utf-16-le", "ignore") + "…"
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for the XML of rich text. As pieces of rich text, it is escaped.
        sheet.write_rich_string(row, place, text[:1], text[1:2], text[2:], *style)
    else:
        sheet.write_string(row, place, text, *style)


def _width(column: Column) -> int:
    longest = (
        12 if column.kind == "float" else max((len(str(each)) for each in column.cells[:1000]), default=0)
    )
    # A date in too narrow a column shows as ####. The header also holds the filter's button.
    least = {"time": 19, "zoned time": 26}.get(column.kind, 0)
    return min(max(longest, least, len(column.name) + 2) + 2, _WIDEST)
