"""Words for a stay that has not ended."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_float_dtype, is_object_dtype, is_string_dtype

from fmpp_core.arrays import Bools
from fmpp_core.parsing.cells import ParseOptions, filled_cells, flags, some_rows
from fmpp_core.parsing.months import folded
from fmpp_core.parsing.spelling import as_text

# Without accents, and with spaces for hyphens and apostrophes. A cell of dashes alone counts too.
_WORDS = (
    "present,the present,present day,presently,current,currently,now,today,date,ongoing,on going,open,"
    "open ended,active,running,pending,in progress,continuing,still open,still active,still running,"
    "not ended,not yet,no end,no end date,never,indefinite,unlimited,further notice,tbd,infinity,inf,∞,"
    "heute,jetzt,aktuell,laufend,offen,andauernd,gegenwart,dato,unbefristet,auf weiteres,"
    "aujourd hui,actuel,actuellement,en cours,ce jour,maintenant,ouvert,"
    "presente,actual,actualidad,la actualidad,actualmente,hoy,la fecha,en curso,vigente,abierto,"
    "oggi,attuale,attualmente,in corso,aperto,atual,atualmente,hoje,o momento,em curso,em andamento,"
    "heden,nu,huidig,lopend,nuvarande,pagaende,nuværende,na,naværende,i dag,idag,nykyinen,jatkuu,"
    "obecnie,nadal,teraz,dosud,soucasnost,jelenleg,prezent,halen,настоящее время,н в,сеичас"
)
_OPEN = frozenset(["", *_WORDS.split(",")])
_UNTIL = frozenset(["to", "till", "until", "bis", "a", "ad", "au", "jusqu", "hasta", "ate", "tot", "по"])
_PUNCTUATION = str.maketrans(dict.fromkeys("-–—_'’.…()+", " "))


def look_like_open_ends(cells: pa.Array) -> Bools:
    worded = cells.filter(pc.invert(pc.match_substring_regex(cells, r"\d"))).unique()
    found = [text for text in worded.to_pylist() if _is_open(text)]
    return flags(pc.is_in(cells, pa.array(found, cells.type)))


def without_open_ends(column: pd.Series, options: ParseOptions) -> pd.Series:
    """A column of ends, with its words for an open end made empty."""
    if is_float_dtype(column):
        worded = np.isposinf(column.to_numpy(dtype=float, na_value=np.nan))
    elif is_object_dtype(column) or is_string_dtype(column):
        worded = look_like_open_ends(filled_cells(column, ParseOptions()))
    else:
        return column
    if not worded.any():
        return column
    options.notes.append(
        f"Cells of {column.name!r} like {as_text(column.iloc[worded.argmax()])!r}, read as not yet ended: "
        f"{worded.sum():,} {some_rows(column.index[worded])}."
    )
    return column.mask(worded)


def _is_open(text: str) -> bool:
    words = folded(text).translate(_PUNCTUATION).split()
    while len(words) > 1 and words[0] in _UNTIL:
        del words[0]
    return " ".join(words) in _OPEN and text.lower() != "-infinity"
