"""The tables that ``solve --csv`` writes."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterable

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.support.files import csv_text
from jcrs_command import records

Table = Callable[[FileNetwork, Result], str]


def folder_of(path: str | None) -> str | None:
    """The folder that ``--csv`` names, unless it names one file."""
    if path is None or os.path.isdir(path):
        return path
    return None if os.path.exists(path) or path.lower().endswith(".csv") else path


def planned(path: str | None, with_paths: bool) -> dict[str, Table]:
    """Each file to write, with what makes its text."""
    if path is None:
        return {}
    if folder_of(path) is None:
        return {path: _rates}
    # Not flows.csv and links.csv, which are what users call their inputs. An empty table is
    # written too, so that none is left over from an earlier run.
    tables = {
        "rates.csv": _rates,
        "loads.csv": _loads,
        "paths.csv": lambda net, result: _paths(net, result, with_paths),
        "schedule.csv": _schedule,
    }
    return {os.path.join(path, name): table for name, table in tables.items()}


def _rates(net: FileNetwork, result: Result) -> str:
    keys = ["source", "destination", "rate"]
    return _numbered(net, "flow", keys, "demand", records.flows(net, result.rates))


def _loads(net: FileNetwork, result: Result) -> str:
    keys = ["source", "target", "capacity", "load", "price"]
    return _numbered(net, "link", keys, "utilization", records.links(net, result))


def _numbered(
    net: FileNetwork, noun: str, keys: list[str], last: str, items: Iterable[records.Record]
) -> str:
    """Records whose first two keys are nodes, with numbers, the unit, labels and ``last``."""
    labels: dict[Hashable, str | None] = dict(net.graph.nodes(data="label"))
    rows = (
        [
            place,
            *(item[key] for key in keys),
            net.unit,
            *(labels[item[key]] for key in keys[:2]),
            item[last],
        ]
        for place, item in enumerate(items)
    )
    return csv_text([noun, *keys, "unit", *(f"{key}_label" for key in keys[:2]), last], rows)


def _paths(net: FileNetwork, result: Result, wanted: bool) -> str:
    rows = (
        [
            path["flow"],
            *net.flows[path["flow"]],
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
