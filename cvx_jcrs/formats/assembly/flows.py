"""From a file's demands to flows, with their weights and bounds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from cvx_jcrs.core.topology import AnyOf, members
from cvx_jcrs.formats.assembly.nodes import Nodes
from cvx_jcrs.formats.assembly.reach import has_paths, reachable_pairs
from cvx_jcrs.formats.content.columns import choose_field, numeric_fields, read_numbers
from cvx_jcrs.formats.content.document import Document, Options, Row
from cvx_jcrs.formats.content.quantities import UNIT_NAMES, Quantity
from cvx_jcrs.formats.text.errors import count, option, quote, some
from cvx_jcrs.formats.text.source import Source
from cvx_jcrs.modeling.flow_input import read_flows
from cvx_jcrs.modeling.pairs import Pair, Pairs
from cvx_jcrs.support.arrays import Floats

_NEUTRAL = {"weight": 1.0, "floor": 0.0, "ceiling": math.inf}
_COMBINE = {"weight": np.multiply, "floor": np.maximum, "ceiling": np.minimum}
_DUPLEX = f". Links are read as one-way; if they run both ways, set {option('duplex', 'True')}"


@dataclass
class Flows:
    """``values`` holds any weight, floor and ceiling of each pair, in the unit ``scale``.

    So does ``demands``, which is NaN for a pair without one, and None if no pair has one. Where
    ranks share the work, these are one rank's flows.
    """

    pairs: Pairs
    values: dict[str, Floats]
    scale: float | None
    skipped: int = 0
    unreachable: int = 0
    demands: Floats | None = None


def all_pairs(graph: nx.Graph, scale: float | None, source: Source) -> Flows:
    pairs = reachable_pairs(graph, source)
    unreachable = len(graph) * (len(graph) - 1) - pairs.n_all
    if unreachable:
        helps = graph.is_directed() and any(not graph.has_edge(b, a) for a, b in graph.edges())
        source.note(
            f"no flows were given, so the {count(pairs.n_all, 'pair')} of nodes with a path became "
            f"flows, and {count(unreachable, 'unreachable pair')} did not" + _DUPLEX * helps
        )
    return Flows(pairs, {}, scale, unreachable=unreachable)


def listed_flows(flows: Iterable[Any]) -> Document:
    """The ``flows`` argument as if it were a file."""
    document = Document(Source("flows"))
    if isinstance(flows, Mapping):
        flows = [(*key, rate) if isinstance(key, tuple) else key for key, rate in flows.items()]
    for flow in flows:
        parts = list(flow) if isinstance(flow, tuple | list | np.ndarray) else []
        with suppress(TypeError):  # a list that cannot be a set of nodes is refused below
            parts[:2] = map(_as_end, parts[:2])
        if len(parts) not in (2, 3) or any(part.__hash__ is None for part in parts):
            cause = "a flow is (source, destination) or (source, destination, demand), not "
            raise document.source.error(None, cause + quote(flow))
        fields = {"demand": parts[2]} if parts[2:] else {}
        document.demands.append(Row(None, parts[0], parts[1], fields))
    return document


def _as_end(end: Any) -> Any:
    """A file's ids are never sets, so a set or a list of them means any one."""
    if isinstance(end, set | frozenset | list) and end:
        return AnyOf(end if isinstance(end, list | AnyOf) else sorted(end, key=str))
    return end


def named_flows(
    document: Document,
    graph: nx.Graph,
    nodes: Nodes,
    scale: float | None,
    options: Options,
    required: bool,
) -> Flows:
    """The document's demands. One with no path is an error if ``required``, else left out."""
    source, rows = document.source, document.demands
    if not rows:
        raise source.error(None, "there are no flows or demands in it")
    pairs = nodes.resolve(document)
    values, scale = _values(document, scale, options)

    loops = np.array([not set(members(tail)).isdisjoint(members(head)) for tail, head in pairs])
    zeros = ~loops & ((values["demand"] == 0) | (values["ceiling"] == 0) | (values["weight"] == 0))
    kept = ~loops & ~zeros
    if not kept.any():
        raise source.error(rows[0].line, "every demand is zero, or from a node to itself")
    if not kept.all():
        source.note(
            f"skipped {count(int((~kept).sum()), 'demand')}: {zeros.sum():,} of zero and "
            f"{loops.sum():,} from a node to itself"
        )
    demands = values.pop("demand")
    role = options.demand
    filled = np.where(np.isnan(demands), _NEUTRAL[role], demands)
    with np.errstate(invalid="ignore", over="ignore"):
        values[role] = _COMBINE[role](values[role], filled)
    for cause, faulty in (
        ("the flow's weight is infinite", np.isinf(values["weight"])),
        ("the flow's minimum is infinite", np.isinf(values["floor"])),
        ("the flow's minimum is above its maximum or demand", values["floor"] > values["ceiling"]),
    ):
        for place in np.flatnonzero(faulty & kept):
            raise source.error(rows[place].line, f"{cause}: {nodes.describe_pairs([pairs[place]])}")

    cut = np.flatnonzero(kept & ~has_paths(graph, pairs))
    if cut.size:
        stranded = [pairs[place] for place in cut]
        cause = f"no path for {count(cut.size, 'flow')}: {nodes.describe_pairs(stranded)}"
        cause += duplex_hint(graph, stranded)
        if required or cut.size == kept.sum():
            raise source.error(rows[cut[0]].line, f"there is {cause}")
        source.note(f"skipped the unreachable demands, as there is {cause}")
    skipped = int((~kept).sum())
    kept[cut] = False
    pairs = [pair for pair, keep in zip(pairs, kept, strict=True) if keep]
    if repeats := len(pairs) - len(set(pairs)):
        source.note(f"kept {count(repeats, 'repeated pair')} as separate flows")
    share = read_flows(pairs, list(graph)).share()
    own = np.flatnonzero(kept)[share.places_of(np.arange(len(share)))]
    values = {role: column[own] for role, column in values.items()}
    given = None if np.isnan(demands[kept]).all() else demands[own]
    return Flows(share, values, scale, skipped, cut.size, given)


def duplex_hint(graph: nx.Graph, stranded: list[Pair]) -> str:
    """A further sentence, if two-way links would give some of these pairs a path."""
    one_way = graph.is_directed() and bool(stranded)
    return _DUPLEX * (one_way and any(has_paths(graph.to_undirected(), stranded)))


def _values(
    document: Document, scale: float | None, options: Options
) -> tuple[dict[str, Floats], float | None]:
    """Each row's demand (NaN if it has none), weight and bounds, and the unit they are in."""
    source, rows = document.source, document.demands
    fields = {role: choose_field(document, rows, role) for role in ("demand", *_NEUTRAL)}
    numbers = read_numbers(document, rows, fields, options.decimal)
    if unused := [quote(name) for name in numeric_fields(rows) if name not in fields.values()]:
        source.note(f"ignored {some(unused)}: a flow has a demand, a weight, a min and a max")
    if fields["demand"] is None and options.demand != "ceiling":
        source.note(f"the flows have no demands to use as {options.demand}s")
    if fields["demand"] and (blanks := numbers["demand"].count(None)):
        source.note(
            f"no demand is given for {count(blanks, 'flow')}, which got no {options.demand}"
        )

    limits = ["floor", "ceiling"] + ([] if options.demand == "weight" else ["demand"])
    rates = [
        (row, rate)
        for role in limits
        for row, rate in zip(rows, numbers[role], strict=True)
        if rate and 0 < rate.value < math.inf
    ]
    scale = _common_unit(rates, scale, options, source)
    values = {}
    for role, column in numbers.items():
        blank = _NEUTRAL.get(role, math.nan)
        # Weights are only compared with each other, so they need no more than a common unit.
        unit = scale or next((rate.scale for rate in column if rate and rate.scale), None)
        values[role] = np.array([rate.to(unit) if rate else blank for rate in column])
    return values, scale


def _common_unit(
    rates: list[tuple[Row, Quantity]], scale: float | None, options: Options, source: Source
) -> float | None:
    """The unit of the whole network, given that of its links and the rates of its flows."""
    units = {rate.scale for _, rate in rates}
    if options.unit or not rates:
        return scale
    if scale and None in units:
        source.note(
            f"flow rates without a unit were taken to be in {UNIT_NAMES[scale]}, like the "
            f"capacities; if they are not, set {option('unit')}"
        )
    if scale or units == {None}:
        return scale
    row, first = rates[0]
    if len(units) > 1 or first.scale is None or first.scale not in UNIT_NAMES:
        raise source.error(
            row.line,
            f"the flows' rates have units, but the capacities have none; say what bare numbers "
            f"are in with {option('unit')}",
        )
    source.note(
        f"the capacities have no unit and were taken to be in {UNIT_NAMES[first.scale]}, like "
        f"the flows' rates; if they are not, set {option('unit')}"
    )
    return first.scale
