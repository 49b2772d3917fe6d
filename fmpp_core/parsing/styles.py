"""The timestamp styles of databases and languages, rewritten as a date, a clock with colons, and a zone."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fmpp_core.parsing.cells import flags, matching
from fmpp_core.parsing.serials import SERIAL_OF_1970, USUAL_SERIALS

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_MIDNIGHT = r"(?:0?0[:.]00[:.]00(?:\.0+)?|0?0:00|12[:.]00(?:[:.]00(?:[.:]0+)?)? ?am)"
_REWRITES = (
    # A date that was exported with midnight, and then joined to a time of day.
    (rf"^([^:]*?\d(?: +|[t:-])){_MIDNIGHT}(z|[ +-].*)?? (\d\d:\d\d:\d\d(?:\.\d+)?)$", r"\1\3\2"),
    # ISO 8601's basic format: 20240313T090500Z.
    (r"^(\d{8})[t _]?(\d\d)(\d\d)(\d\d)?(\.\d+)?(z|[+-].+| [a-z+-].*)?$", r"\1 \2:\3:\4\5\6"),
    # Oracle's 13-MAR-24 09.05.00, DB2's 2024-03-13-09.05.00, and the Nordic 13.3.2024 klo 9.05.
    (
        r"^(\d+[-./][^-./ :]+\.? *[-./]\d+|[^:]*\D\d{4})"
        r"(?:,? +(?:klo |kl\.? )?|[-t])(\d\d?)\.(\d\d)(?:\.(\d\d))?",
        r"\1 \2:\3:\4",
    ),
    (r"^(\d{4}-\d\d-\d\d)-(\d\d:\d\d:\d\d)", r"\1 \2"),
    # SQL Server's milliseconds: 9:05:00:123AM.
    (r"(\d:\d\d:\d\d):(\d{3})", r"\1.\2"),
    # The French 9h05.
    (r" (\d\d?) ?h ?(\d\d)$", r" \1:\2"),
    (r" (?:uhr|uur|h|hs|hrs)\.?$", ""),
    # The year after the clock, as C, Java and PostgreSQL write it: Wed Mar 13 09:05:00 CET 2024.
    (rf"^(\pL[^:]*) ({_CLOCK}(?: ?[ap]m)?)( \S+)? (\d{{4}})( .*)?$", r"\1 \4 \2\3\5"),
)
_JSON_DATE = rf"\\?/date\((?P<ms>-?\d{{1,15}})(?P<offset>[+-]\d{{4}})?\)\\?/(?P<clock> {_CLOCK})?"
_SERIAL_DATE = rf"(?P<serial>\d{{5}})(?:\.0)?(?P<clock> {_CLOCK})"
_MILLISECONDS = np.array(["0001-01-01", "9999-12-31T23:59:59.999"], dtype="datetime64[ms]").view(np.int64)


def in_plain_style(cells: pa.Array) -> pa.Array:
    """`cells` in lower case, without nulls."""
    text = pc.ascii_lower(cells.fill_null("")).cast(pa.string())
    for pattern, plain in _REWRITES:
        # A search is far quicker than a replacement.
        if pc.any(pc.match_substring_regex(text, pattern)).as_py():
            text = pc.replace_substring_regex(text, pattern, plain, max_replacements=1)
    for pattern, write in ((_JSON_DATE, _from_json_dates), (_SERIAL_DATE, _from_serial_dates)):
        if (chosen := matching(text, pattern)).any():
            parts = pc.extract_regex(text.filter(chosen), pattern).flatten()
            text = pc.replace_with_mask(text, pa.array(chosen), write(*parts))
    return text


def _from_json_dates(milliseconds: pa.Array, offset: pa.Array, clock: pa.Array) -> pa.Array:
    """.NET's /Date(1710317100000+0100)/ counts in UTC. Its offset matters only to a time of day after it."""
    count, joined = milliseconds.cast(pa.int64()).to_numpy(), flags(pc.not_equal(clock, ""))
    east = pc.utf8_lpad(pc.utf8_ltrim(offset, "+"), 1, "0").cast(pa.int64()).to_numpy()
    shift = np.sign(east) * (np.abs(east) // 100 * 60 + np.abs(east) % 100) * 60_000
    stamps = pa.array(np.clip(count + joined * shift, *_MILLISECONDS), pa.timestamp("ms"))
    return pc.if_else(
        joined,
        pc.binary_join_element_wise(stamps.cast(pa.date32()).cast(pa.string()), clock, offset, ""),
        pc.binary_join_element_wise(stamps.cast(pa.string()), "z", ""),
    )


def _from_serial_dates(serial: pa.Array, clock: pa.Array) -> pa.Array:
    """A spreadsheet's serial date that was joined to a time of day."""
    number = serial.cast(pa.int32()).to_numpy()
    dates = pa.array(number - SERIAL_OF_1970, pa.int32()).cast(pa.date32()).cast(pa.string())
    usual = (number >= USUAL_SERIALS[0]) & (number < USUAL_SERIALS[1])
    return pc.binary_join_element_wise(pc.if_else(usual, dates, serial), clock, "")
