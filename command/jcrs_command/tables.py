"""The tables that ``solve --csv`` writes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.core.topology import AnyOf
from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.scheduling.frame import Frame
from cvx_jcrs.support import ranks
from cvx_jcrs.support.files import csv_cell, csv_table
from cvx_jcrs.views.names import Names
from cvx_jcrs.views.paths import PathTable
from jcrs_command import records, streams

_FRAME = ["slot", "phase", "link", "source", "target", "rate", "unit", "slots", "loss"]


def folder_of(path: str | None) -> str | None:
    """The folder that ``--csv`` names, unless it names one file."""
    if path is None or os.path.isdir(path):
        return path
    return None if os.path.exists(path) or path.lower().endswith(".csv") else path


def planned(path: str | None, with_frame: bool) -> dict[str, str]:
    """Each file to write, with the name of its table."""
    if path is None:
        return {}
    if folder_of(path) is None:
        return {path: "rates"}
    # Not flows.csv and links.csv, which are what users call their inputs. An empty table is
    # written too, so that none is left over from an earlier run.
    names = ["rates", "loads", "paths", "schedule"]
    names += ["frame"] * (with_frame or _is_a_frame(os.path.join(path, "frame.csv")))
    return {os.path.join(path, f"{name}.csv"): name for name in names}


def texts(
    net: FileNetwork, result: Result, frame: Frame | None, with_paths: bool
) -> dict[str, Iterable[str]]:
    """Each table by its name, in pieces that are made as they are read."""
    header = csv_table(["flow", "source", "destination", "rate", "unit", "nodes", "links"])
    return {
        "rates": _rates(net, result),
        "loads": _loads(net, result),
        "paths": chain(header, _paths(net, result) if with_paths else ()),
        "schedule": _schedule(net, result),
        "frame": _frame(net, result, frame),
    }


def _is_a_frame(path: str) -> bool:
    """Whether an earlier run wrote this file."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as stream:
        return ",".join(_FRAME).encode() in stream.readline(200)


def _rates(net: FileNetwork, result: Result) -> Iterator[str]:
    pairs, names = net._pairs, Names(result.model.topology, net)
    ids = [csv_cell(None if isinstance(end, AnyOf) else end) for end in pairs.ends]
    labels = [csv_cell(label) for _, label in net.graph.nodes(data="label")]
    labels += ["any gateway"] * len(pairs.sets)

    def most_used(own: slice) -> list[str]:
        cells = [","] * (own.stop - own.start)
        for k, used in records.gateways_used(net, result, names, own):
            cells[k] = ",".join(map(csv_cell, used[0].values())) if used else ","
        return cells

    unit = csv_cell(net.unit)
    columns: dict[str, streams.Column] = {
        "flow": streams.places(pairs),
        "source": streams.looked_up(ids, pairs.sources),
        "destination": streams.looked_up(ids, pairs.targets),
        "rate": streams.numbers(result.rates, ""),
        "unit": lambda own: [unit] * (own.stop - own.start),
        "source_label": streams.looked_up(labels, pairs.sources),
        "destination_label": streams.looked_up(labels, pairs.targets),
        "demand": streams.numbers(net.demands, ""),
    }
    if ranks.anyone(pairs.with_sets().any()):
        columns["gateway,gateway_rate"] = most_used
    yield ",".join(columns) + "\r\n"
    yield from streams.flow_rows(
        pairs, ",".join(["%s"] * len(columns)) + "\r\n", [*columns.values()]
    )


def _loads(net: FileNetwork, result: Result) -> Iterator[str]:
    keys = ["source", "target", "capacity", "load", "price"]
    last = ["utilization"] + ["wired"] * result.model.region.wireless
    labels = dict(net.graph.nodes(data="label"))
    rows = (
        [
            place,
            *(link[key] for key in keys),
            net.unit,
            *(labels[link[key]] for key in keys[:2]),
            *(link[key] for key in last),
        ]
        for place, link in enumerate(records.links(net, result))
    )
    return csv_table(["link", *keys, "unit", "source_label", "target_label", *last], rows)


def _paths(net: FileNetwork, result: Result) -> Iterator[str]:
    tails, heads, unit = net._topology.tails, net._topology.heads, csv_cell(net.unit)
    words, ids = (np.array([*map(f, net.nodes)], dtype=object) for f in (str, csv_cell))
    # Names that need no quotes and no apostrophe need none when they are joined.
    harmless, onward = (words == ids).all(), words[heads]
    numbers = np.arange(len(net.links)).astype(str).astype(object)

    def rows(table: PathTable) -> list[str]:
        firsts, lasts = tails[table.links[table.starts[:-1]]], table.links[table.starts[1:] - 1]
        nodes = map("{} > {}".format, words[firsts].tolist(), streams.along(table, onward, " > "))
        columns = (table.flows, ids[firsts], ids[heads[lasts]], table.rates)
        cells = zip(
            *(column.tolist() for column in columns),
            [unit] * len(firsts),
            nodes if harmless else map(csv_cell, nodes),
            streams.along(table, numbers, " > "),
            strict=True,
        )
        return list(map("%s,%s,%s,%r,%s,%s,%s\r\n".__mod__, cells))

    yield from streams.path_rows(net._pairs, result, rows)


def _schedule(net: FileNetwork, result: Result) -> Iterator[str]:
    rows = (
        [place, phase["share"], link, *net.links[link], rate, net.unit]
        for place, phase in enumerate(records.schedule(result))
        for link, rate in zip(phase["links"], phase["rates"], strict=True)
    )
    return csv_table(["phase", "share", "link", "source", "target", "rate", "unit"], rows)


def _frame(net: FileNetwork, result: Result, frame: Frame | None) -> Iterator[str]:
    whole = [] if frame is None else [len(frame.slots), frame.loss]
    rows = (
        [place, slot["phase"], link, *net.links[link], rate, net.unit, *whole]
        for place, slot in enumerate(records.frame(result, frame))
        for link, rate in zip(slot["links"], slot["rates"], strict=True)
    )
    return csv_table(_FRAME, rows)
