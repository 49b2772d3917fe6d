"""The directly-follows graph as shapes to draw. Graphviz places them, and never sees the user's text."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

from fmpp_core.events.directly_follows import FINISH, START, DirectlyFollows
from fmpp_core.parsing.units import approximately

MAX_NODES, _COMMONEST_EDGES = 12, 14
_NODE_WIDTH, _LINE_HEIGHT, _LINE_LENGTH, _LETTER_WIDTH, _POINTS_PER_INCH = 184, 17, 22, 6.8, 72
_TERMINALS = {START: "Start", FINISH: "Finished"}


@dataclass(frozen=True)
class MapNode:
    """`x` and `y` are its centre. `value` is None unless it stands for one. A terminal has no events."""

    name: str
    lines: list[str]
    value: str | None
    events: int
    running: int
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class MapEdge:
    """`path` and `head` are in SVG's terms. `x` and `y` are the centre of its label."""

    path: str
    head: str
    thickness: float
    lines: list[str]
    x: float
    y: float


@dataclass(frozen=True)
class ProcessMap:
    """`transitions` lists every edge, drawn or not: from, to, how often, and the median time."""

    width: float
    height: float
    nodes: list[MapNode]
    edges: list[MapEdge]
    transitions: list[tuple[str, str, int, str]]
    share_drawn: float


def lay_out(graph: DirectlyFollows, unit: str) -> ProcessMap:
    from pygraphviz import AGraph

    edges, most = graph.main_edges(_COMMONEST_EDGES), graph.edges["count"].max()
    names = {place: _name(values) for place, values in enumerate(graph.values)} | _TERMINALS
    lines = {place: _wrapped(names[place]) for place in sorted({*edges["source"], *edges["target"]})}
    sizes = {
        place: (88, 28) if place in _TERMINALS else (_NODE_WIDTH, _LINE_HEIGHT * (len(each) + 1) + 16)
        for place, each in lines.items()
    }
    drawing = AGraph(directed=True, strict=False, nodesep=0.3, ranksep=0.25)
    for place, size in sizes.items():
        width, height = (each / _POINTS_PER_INCH for each in size)
        drawing.add_node(place, shape="box", label="", fixedsize=True, width=width, height=height)
    backward, arrows = _backward(list(zip(edges["source"], edges["target"], strict=True))), []
    for source, target, count, median in edges.itertuples(index=False):
        label = [each for each in (f"{count:,}", _time(median, unit)) if each]
        ends = (target, source, "back") if (source, target) in backward else (source, target, "forward")
        drawing.add_edge(*ends, dir=ends[2], label=_room_for(label), weight=1 + round(20 * count / most))
        arrows.append((ends, label, count / most))
    drawing.layout("dot")
    _, _, width, height = map(float, drawing.graph_attr["bb"].split(","))
    nodes = [
        MapNode(
            names[place],
            lines[place],
            graph.values[place][0] if place >= 0 and len(graph.values[place]) == 1 else None,
            int(graph.events[place]) if place >= 0 else 0,
            int(graph.running[place]) if place >= 0 else 0,
            *_point(drawing.get_node(place).attr["pos"], height),
            *sizes[place],
        )
        for place in lines
    ]
    drawn = [_arrow(drawing.get_edge(*ends).attr, label, share, height) for ends, label, share in arrows]
    transitions = [
        (names[source], names[target], count, _time(median, unit))
        for source, target, count, median in graph.edges.itertuples(index=False)
    ]
    share_drawn = edges["count"].sum() / graph.edges["count"].sum()
    return ProcessMap(width, height, nodes, drawn, transitions, share_drawn)


def _point(text: str, height: float) -> tuple[float, float]:
    """Graphviz counts from the bottom, and SVG from the top."""
    x, y = map(float, text.split(",")[-2:])
    return round(x, 1), round(height - y, 1)


def _arrow(placed: Mapping[str, str], label: list[str], share: float, height: float) -> MapEdge:
    tip, *spline = (_point(each, height) for each in placed["pos"].split())
    spline = spline[::-1] if placed["dir"] == "back" else spline
    thickness = round(1 + 4 * math.sqrt(share), 1)
    path = "M{},{}C".format(*spline[0]) + " ".join(f"{x},{y}" for x, y in spline[1:])
    head = _arrowhead(spline[-1], tip, 3 + thickness / 1.5)
    return MapEdge(path, head, thickness, label, *_point(placed["lp"], height))


def _backward(edges: list[tuple[int, int]]) -> set[tuple[int, int]]:
    """Those that close a cycle of commoner edges. They point up the page, so that the usual way runs down."""
    below = {node: {node} for edge in edges for node in edge}
    found = set()
    for source, target in edges:
        if source != target and source in below[target]:
            found.add((source, target))
            continue
        for reached in below.values():
            if source in reached:
                reached |= below[target]
    return found


def _name(values: tuple[str, ...]) -> str:
    return values[0] or "(empty)" if len(values) == 1 else f"{len(values):,} other values"


def _wrapped(name: str) -> list[str]:
    # East Asian letters are about twice as wide.
    length = _LINE_LENGTH // 2 if max(name) >= "\u2e80" else _LINE_LENGTH
    lines = textwrap.wrap(name, length) or [name]
    return lines if len(lines) <= 2 else [lines[0], lines[1][: length - 1] + "…"]


def _time(median: float, unit: str) -> str:
    if math.isnan(median):
        return ""
    return "at once" if median == 0 else approximately(median, unit)


def _room_for(lines: list[str]) -> str:
    """An empty label of their size, so that the layout does not depend on this machine's fonts."""
    size = f'WIDTH="{round(_LETTER_WIDTH * max(map(len, lines))) + 10}" HEIGHT="{14 * len(lines)}"'
    return f'<<TABLE FIXEDSIZE="TRUE" BORDER="0" {size}><TR><TD></TD></TR></TABLE>>'


def _arrowhead(base: tuple[float, float], tip: tuple[float, float], half_width: float) -> str:
    along = complex(*tip) - complex(*base)
    across = 1j * along / (abs(along) or 1) * half_width
    corners = (complex(*tip), complex(*base) + across, complex(*base) - across)
    return " ".join(f"{each.real:.1f},{each.imag:.1f}" for each in corners)
