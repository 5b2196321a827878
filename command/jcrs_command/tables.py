"""The tables that ``solve --csv`` writes."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.scheduling.frame import Frame
from cvx_jcrs.support.files import csv_text
from jcrs_command import records

Table = Callable[[FileNetwork, Result, Frame | None], str]

_FRAME = ["slot", "phase", "link", "source", "target", "rate", "unit", "slots", "loss"]


def folder_of(path: str | None) -> str | None:
    """The folder that ``--csv`` names, unless it names one file."""
    if path is None or os.path.isdir(path):
        return path
    return None if os.path.exists(path) or path.lower().endswith(".csv") else path


def planned(path: str | None, with_paths: bool, with_frame: bool) -> dict[str, Table]:
    """Each file to write, with what makes its text."""
    if path is None:
        return {}
    if folder_of(path) is None:
        return {path: lambda net, result, _: _rates(net, result)}
    # Not flows.csv and links.csv, which are what users call their inputs. An empty table is
    # written too, so that none is left over from an earlier run.
    tables: dict[str, Table] = {
        "rates.csv": lambda net, result, _: _rates(net, result),
        "loads.csv": lambda net, result, _: _loads(net, result),
        "paths.csv": lambda net, result, _: _paths(net, result, with_paths),
        "schedule.csv": lambda net, result, _: _schedule(net, result),
    }
    if with_frame or _is_a_frame(os.path.join(path, "frame.csv")):
        tables["frame.csv"] = _frame
    return {os.path.join(path, name): table for name, table in tables.items()}


def _is_a_frame(path: str) -> bool:
    """Whether an earlier run wrote this file."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as stream:
        return ",".join(_FRAME).encode() in stream.readline(200)


def _rates(net: FileNetwork, result: Result) -> str:
    def with_gateway(flow: records.Record) -> records.Record:
        most = (flow.get("via") or [{}])[0]
        return flow | {"gateway": most.get("gateway"), "gateway_rate": most.get("rate")}

    last = ["demand"] + ["gateway", "gateway_rate"] * any(
        isinstance(end, AnyOf) for flow in net.flows for end in flow
    )
    flows = map(with_gateway, records.routed_flows(net, result))
    return _numbered(net, "flow", ["source", "destination", "rate"], last, flows)


def _loads(net: FileNetwork, result: Result) -> str:
    keys = ["source", "target", "capacity", "load", "price"]
    last = ["utilization"] + ["wired"] * result.model.region.wireless
    return _numbered(net, "link", keys, last, records.links(net, result))


def _numbered(
    net: FileNetwork, noun: str, keys: list[str], last: list[str], items: Iterable[records.Record]
) -> str:
    """Records whose first two keys are nodes, with numbers, the unit, labels and ``last``."""
    labels: dict[Hashable, str | None] = {
        None: "any gateway",
        **dict(net.graph.nodes(data="label")),
    }
    rows = (
        [
            place,
            *(item[key] for key in keys),
            net.unit,
            *(labels[item[key]] for key in keys[:2]),
            *(item[key] for key in last),
        ]
        for place, item in enumerate(items)
    )
    return csv_text([noun, *keys, "unit", *(f"{key}_label" for key in keys[:2]), *last], rows)


def _paths(net: FileNetwork, result: Result, wanted: bool) -> str:
    rows = (
        [
            path["flow"],
            path["nodes"][0],
            path["nodes"][-1],
            path["rate"],
            net.unit,
            " > ".join(map(str, path["nodes"])),
            " > ".join(map(str, path["links"])),
        ]
        for path in (records.paths(net, result) if wanted else ())
    )
    return csv_text(["flow", "source", "destination", "rate", "unit", "nodes", "links"], rows)


def _schedule(net: FileNetwork, result: Result) -> str:
    rows = (
        [place, phase["share"], link, *net.links[link], rate, net.unit]
        for place, phase in enumerate(records.schedule(result))
        for link, rate in zip(phase["links"], phase["rates"], strict=True)
    )
    return csv_text(["phase", "share", "link", "source", "target", "rate", "unit"], rows)


def _frame(net: FileNetwork, result: Result, frame: Frame | None) -> str:
    whole = [] if frame is None else [len(frame.slots), frame.loss]
    rows = (
        [place, slot["phase"], link, *net.links[link], rate, net.unit, *whole]
        for place, slot in enumerate(records.frame(result, frame))
        for link, rate in zip(slot["links"], slot["rates"], strict=True)
    )
    return csv_text(_FRAME, rows)
