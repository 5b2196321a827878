"""The JSON that the command prints. Users store it, so keys may be added but never changed."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.scheduling.frame import Frame
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.support.files import in_pieces
from cvx_jcrs.views.airtime import Air, radio_links
from cvx_jcrs.views.findings import Findings
from cvx_jcrs.views.gateways import cut_off, via
from cvx_jcrs.views.names import Names
from cvx_jcrs.views.paths import PathTable
from jcrs_command import streams
from jcrs_command.options import Modeling

if TYPE_CHECKING:
    from cvx_jcrs.modeling.verify import Verification
    from cvx_jcrs.simulation import Trace

FORMAT_VERSION = 1

Record = dict[str, Any]
# What stands before each item of a list.
_ITEM = ",\n    "


class Items(NamedTuple):
    """A list as pieces of JSON, with `_ITEM` before each item."""

    pieces: Iterable[str]


def json_text(document: Record) -> Iterator[str]:
    """The document in pieces, with a line for each item of an iterator or of `Items`."""
    text = ""
    for place, (key, value) in enumerate(document.items()):
        text += f'{"," if place else "{"}\n  "{key}": '
        if isinstance(value, Iterator):
            value = Items(in_pieces(_ITEM + _json(item) for item in value))
        if not isinstance(value, Items):
            text += _json(value)
            continue
        text, begun = text + "[", False
        for piece in value.pieces:
            yield text + (piece if begun else piece.removeprefix(","))
            text, begun = "", begun or bool(piece)
        text += "\n  ]"
    yield text + "\n}\n"


def _json(value: Any) -> str:
    try:
        return _encode(value)
    except ValueError:
        # JSON has no NaN or infinity.
        text = json.dumps(value, default=_plain)
        return _encode(json.loads(text, parse_constant=lambda _: None))


def _plain(value: np.ndarray | np.generic) -> Any:
    return value.tolist()


_encode = json.JSONEncoder(allow_nan=False, default=_plain).encode


def heading(command: str, net: FileNetwork, options: Modeling) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "network": net.name,
        "unit": net.unit,
        "alpha": options.fairness,
        "hops": options.hops,
        "objective": options.objective,
        "max_paths": options.paths,
        "notes": net.notes,
        "interference": _interference(options),
        "gateways": None if options.gateways is None else net.gateways,
        "direction": options.direction if options.all_nodes else None,
        "cut_off": cut_off(net, options.direction) if options.all_nodes else None,
    }


def _interference(options: Modeling) -> Record | None:
    if options.radios is None:
        return None
    parameters: dict[str, Record] = {
        "hops": {"hops": options.hops},
        "protocol": {"range": options.protocol},
        "sinr": {
            "threshold_db": options.sinr,
            "path_loss": options.exponent,
            "noise_db": options.noise,
        },
        "oracle": {"oracle": options.oracle},
    }
    return {"model": options.radios} | parameters[options.radios]


def outcome(result: Result, options: Modeling) -> Record:
    keys = ("status", "message", "utility", "bound", "gap", "algorithm", "iterations")
    # The utility is what is maximized, so it is the negative of an objective that is minimized.
    sign = 1.0 if options.objective in ("fair", "concurrent") else -1.0
    values = {"value": sign * result.utility + 0.0, "value_bound": sign * result.bound + 0.0}
    return {key: getattr(result, key) for key in keys} | values


def solution(net: FileNetwork, result: Result, rounded: Frame | None, with_paths: bool) -> Record:
    found = Findings(result, Names(result.model.topology, net))
    return {
        "mean_delay": found.mean_delay,
        "blamed_flows": result.blamed_flows,
        "blamed_links": result.blamed_links,
        "nodes": nodes(net),
        "flows": flows(net, result.rates, _vias(net, result, found.names)),
        "links": links(net, result),
        "paths": paths(net, result) if with_paths else None,
        "schedule": None if result.schedule is None else schedule(result),
        "full_groups": found.air and full_groups(net, found.air),
        "radios": found.air and radios(net, found.air),
        "frame_loss": rounded and rounded.loss,
        "frame": rounded and frame(result, rounded),
    }


def verification(
    net: FileNetwork, result: Result, check: Verification, options: Modeling
) -> Record:
    exact = streams.numbers(check.exact.rates, "null")
    return {
        "ok": check.ok,
        "rate_error": check.rate_error,
        "utility_gap": check.utility_gap,
        "residuals": {k: check.residuals.get(k) for k in ("conservation", "capacity", "bounds")},
        "exact": outcome(check.exact, options),
        "nodes": nodes(net),
        "flows": flows(net, result.rates, lambda own: [f', "exact_rate": {x}' for x in exact(own)]),
    }


def simulation(net: FileNetwork, trace: Trace) -> Record:
    keys = ("backlog", "delay", "injected", "delivered", "utility", "error")
    columns = {"slot": trace.slots} | {key: getattr(trace, key) for key in keys}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return {
        "policy": trace.policy,
        "parameters": trace.parameters,
        "slots": trace.slots[-1],
        "nodes": nodes(net),
        "flows": flows(net, trace.rates[-1]),
        "trace": (dict(zip(columns, row, strict=True)) for row in rows),
    }


def nodes(net: FileNetwork) -> Iterator[Record]:
    return ({"id": node, "label": label} for node, label in net.graph.nodes(data="label"))


def flows(net: FileNetwork, rates: Floats | None, *more: streams.Column) -> Items:
    """``more`` has further keys, each with a comma before it."""
    pairs = net._pairs
    ends = [_json(None if isinstance(end, AnyOf) else end) for end in pairs.ends]
    columns = [streams.looked_up(ends, used) for used in (pairs.sources, pairs.targets)]
    columns += [streams.numbers(values, "null") for values in (rates, net.demands)]
    template = '{"source": %s, "destination": %s, "rate": %s, "demand": %s' + "%s" * len(more) + "}"
    return Items(streams.flow_rows(pairs, _ITEM + template, [*columns, *more]))


def gateways_used(
    net: FileNetwork, result: Result, names: Names, own: slice
) -> Iterator[tuple[int, list[Record]]]:
    """The flows of a range that have the gateways for an end, counted from its start."""
    for k in np.flatnonzero(net._pairs.with_sets(own)).tolist():
        used = via(result, names, own.start + k)
        yield k, [{"gateway": net.nodes[node], "rate": rate} for node, rate in used]


def _vias(net: FileNetwork, result: Result, names: Names) -> streams.Column:
    def cells(own: slice) -> list[str]:
        texts = [""] * (own.stop - own.start)
        for k, used in gateways_used(net, result, names, own):
            texts[k] = f', "via": {_json(used)}'
        return texts

    return cells


def links(net: FileNetwork, result: Result) -> Iterator[Record]:
    columns = (_each(v, net.links) for v in (net.capacities, result.loads, result.link_prices))
    wires = (~radio_links(result.model.region)).tolist()
    for (source, target), capacity, load, price, wired in zip(
        net.links, *columns, wires, strict=True
    ):
        yield {
            "source": source,
            "target": target,
            "capacity": capacity,
            "load": load,
            "price": price,
            "utilization": None if load is None or not capacity else load / capacity,
            "wired": wired,
        }


def paths(net: FileNetwork, result: Result) -> Items:
    ids, topology = np.array([_json(node) for node in net.nodes], dtype=object), net._topology
    tails, heads = ids[topology.tails], ids[topology.heads]
    numbers = np.arange(len(net.links)).astype(str).astype(object)
    template = _ITEM + '{"flow": %s, "rate": %r, "nodes": [%s, %s], "links": [%s]}'

    def rows(table: PathTable) -> list[str]:
        firsts = tails[table.links[table.starts[:-1]]]
        columns = (column.tolist() for column in (table.flows, table.rates, firsts))
        hops = (streams.along(table, texts, ", ") for texts in (heads, numbers))
        return list(map(template.__mod__, zip(*columns, *hops, strict=True)))

    return Items(streams.path_rows(net._pairs, result, rows))


def schedule(result: Result) -> Iterator[Record]:
    if result.schedule is not None:
        for share, rates in zip(result.schedule.shares, result.schedule.rates, strict=True):
            on = np.flatnonzero(rates)
            yield {"share": float(share), "links": on.tolist(), "rates": rates[on].tolist()}


def full_groups(net: FileNetwork, air: Air) -> Iterator[Record]:
    for group in air.groups:
        yield {
            "name": group.name,
            "nodes": [net.nodes[node] for node in group.heart],
            "airtime": group.airtime,
            "blame": group.share,
            "links": group.links,
            "link_airtimes": group.parts,
        }


def radios(net: FileNetwork, air: Air) -> Iterator[Record]:
    for node in np.argsort(-air.shares, kind="stable").tolist():
        if air.times[node] > 0:
            yield {"node": net.nodes[node], "airtime": air.times[node], "blame": air.shares[node]}


def frame(result: Result, rounded: Frame | None) -> Iterator[Record]:
    """Each slot, with the links that send in it. Those without a load stay silent."""
    if rounded is not None and result.loads is not None:
        for phase, rates in zip(rounded.slots.tolist(), rounded.rates, strict=True):
            on = np.flatnonzero((rates > 0) & (result.loads > 0))
            yield {"phase": phase, "links": on.tolist(), "rates": rates[on].tolist()}


def _each(values: Floats | None, items: list[Any]) -> list[float | None]:
    if values is None:
        return [None] * len(items)
    return [value if math.isfinite(value) else None for value in values.tolist()]
