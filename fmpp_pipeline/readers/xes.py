"""XES event logs (IEEE 1849), streamed. Events are numbered from 1, and a trace's attributes are `case:…`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from lxml import etree

from fmpp_core.errors import InputError
from fmpp_core.parsing.spelling import as_text, places_of
from fmpp_pipeline.readers import limits, ocel
from fmpp_pipeline.readers.table import NUMBERED_PER_FILE, TRACE_NAME, ReadRequest, RecordCollector

_Attributes = dict[str, object]


class _Element(NamedTuple):
    """An open element: where its children's values go, if anywhere, and the prefix of their names."""

    tag: str
    values: _Attributes | None = None
    prefix: str = ""


def read_xes(path: Path, request: ReadRequest) -> pd.DataFrame:
    log = _XesTarget(RecordCollector(request))
    # A DOCTYPE stops the parser, so no entity can be declared. This resolves only the likes of &amp;.
    parser = etree.XMLParser(target=log, resolve_entities="internal", no_network=True, load_dtd=False)
    try:
        with limits.open_bytes(path) as stream:
            chunk = stream.read(limits.MEBIBYTE).lstrip()
            while chunk:
                parser.feed(chunk)
                chunk = stream.read(limits.MEBIBYTE)
        parser.close()
    except etree.XMLSyntaxError as error:
        raise InputError(f"The file is not well-formed XML ({error.msg}). Export it again.") from None
    if log.empty_traces:
        request.notes.append(f"Traces without events, which make no sequence: {log.empty_traces:,}.")
    if not request.wanted or places_of(TRACE_NAME, request.wanted):
        request.notes.extend(log.names.notes())
    frame = log.records.frame()
    frame.attrs[NUMBERED_PER_FILE] = [TRACE_NAME] if log.names.are_all_numbers() else []
    return frame


class _TraceNames:
    """Gives each trace a name of its own, since XES does not require one."""

    def __init__(self) -> None:
        self._uses: dict[str, int] = {}
        self._repeats: list[str] = []
        self._unnamed = 0

    def distinct(self, given: object) -> str:
        if given is None or not (name := as_text(given)):
            self._unnamed += 1
            name = f"trace {len(self._uses) + 1}"
        own = name
        while own in self._uses:
            self._uses[name] += 1
            own = f"{name} ({self._uses[name]})"
        self._uses[own] = 1
        if own != name:
            self._repeats.append(own)
        return own

    def are_all_numbers(self) -> bool:
        return self._unnamed == len(self._uses)

    def notes(self) -> Iterator[str]:
        if self._repeats:
            yield (
                f"Traces that repeat an earlier trace's name: {len(self._repeats):,}. Each is a sequence of "
                f"its own, named like {self._repeats[0][:80]!r}."
            )
        if self._unnamed:
            yield f"Traces without a name, which are numbered like 'trace 1': {self._unnamed:,}."


class _XesTarget:
    """Receives the parser's calls, and holds one trace at a time."""

    def __init__(self, records: RecordCollector) -> None:
        self.records = records
        self.empty_traces = 0
        self.names = _TraceNames()
        self._events: list[_Attributes] = []
        self._open: list[_Element] = []

    def doctype(self, *declaration: object) -> None:
        raise InputError("The file has a DOCTYPE, whose entities are never read. XES needs none: remove it.")

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        tag = tag.rpartition("}")[2]
        if not self._open:
            if tag != "log":
                raise InputError(f"The file is XML that starts with <{tag}>, and XES starts with <log>.")
            self._open.append(_Element(tag))
            return
        if len(self._open) >= limits.MAX_NESTING:
            raise limits.too_deep("The XML")
        if len(self._open) == 1 and ocel.is_ocel_element(tag, attributes):
            raise ocel.refusal("XML")
        _, values, prefix = self._open[-1]
        if tag in ("trace", "event"):
            values, prefix = {}, "case:" if tag == "trace" else ""
        elif values is not None and "key" in attributes:
            name = prefix + attributes["key"]
            if "value" in attributes:
                values[name] = _value(tag, attributes["value"])
            prefix = f"{name}."
        self._open.append(_Element(tag, values, prefix))

    def end(self, _: str) -> None:
        tag, values, _ = self._open.pop()
        if values is None:
            return
        if tag == "trace":
            # A trace's attributes may follow its events.
            self.empty_traces += not self._events
            if self._events:
                self._add(values | {TRACE_NAME: self.names.distinct(values.get(TRACE_NAME))})
        elif tag == "event":
            self._events.append(values)
            if self._open[-1].tag != "trace":
                self._add({})

    def close(self) -> None:
        self._open.clear()

    def _add(self, trace: _Attributes) -> None:
        for event in self._events:
            self.records.add(len(self.records.rows) + 1, event | trace)
        self._events.clear()


def _value(tag: str, text: str) -> object:
    try:
        return float(text) if tag == "float" else text
    except ValueError:
        return text
