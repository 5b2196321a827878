"""The JSON that the command prints. Users store it, so keys may be added but never changed."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.scheduling.frame import Frame
from cvx_jcrs.support.arrays import Floats
from cvx_jcrs.views.airtime import Air, radio_links
from cvx_jcrs.views.findings import Findings
from cvx_jcrs.views.gateways import cut_off, via
from cvx_jcrs.views.names import Names
from jcrs_command.options import Modeling

if TYPE_CHECKING:
    from cvx_jcrs.modeling.verify import Verification
    from cvx_jcrs.simulation import Trace

FORMAT_VERSION = 1

Record = dict[str, Any]


def json_lines(document: Record) -> Iterator[str]:
    """The document with a line for each item of an iterator, so that it can be of any size."""
    yield "{"
    for place, (key, value) in enumerate(document.items(), 1):
        comma = "," if place < len(document) else ""
        if not isinstance(value, Iterator):
            yield f'  "{key}": {_json(value)}{comma}'
            continue
        line, separator = f'  "{key}": [', ""
        for item in value:
            yield line + separator
            line, separator = f"    {_json(item)}", ","
        yield line
        yield f"  ]{comma}"
    yield "}"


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
        "flows": routed_flows(net, result),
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
    both = zip(flows(net, result.rates), _each(check.exact.rates, net.flows), strict=True)
    return {
        "ok": check.ok,
        "rate_error": check.rate_error,
        "utility_gap": check.utility_gap,
        "residuals": {k: check.residuals.get(k) for k in ("conservation", "capacity", "bounds")},
        "exact": outcome(check.exact, options),
        "nodes": nodes(net),
        "flows": (flow | {"exact_rate": rate} for flow, rate in both),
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


def flows(net: FileNetwork, rates: Floats | None) -> Iterator[Record]:
    columns = _each(rates, net.flows), _each(net.demands, net.flows)
    for (source, destination), rate, demand in zip(net.flows, *columns, strict=True):
        yield {
            "source": None if isinstance(source, AnyOf) else source,
            "destination": None if isinstance(destination, AnyOf) else destination,
            "rate": rate,
            "demand": demand,
        }


def routed_flows(net: FileNetwork, result: Result) -> Iterator[Record]:
    """The flows. Those that have the gateways for an end say which they use."""
    names = Names(result.model.topology, net)
    for place, flow in enumerate(flows(net, result.rates)):
        if flow["source"] is None or flow["destination"] is None:
            used = via(result, names, place)
            flow["via"] = [{"gateway": net.nodes[node], "rate": rate} for node, rate in used]
        yield flow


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


def paths(net: FileNetwork, result: Result) -> Iterator[Record]:
    for flow in range(0 if result.rates is None else len(net.flows)):
        for path in result.paths(flow):
            yield {"flow": flow, "rate": path.rate, "nodes": path.nodes, "links": path.links}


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
