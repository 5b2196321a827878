"""From the command's options to a network and its problem."""

from __future__ import annotations

import csv
import math
import os
import warnings
from collections.abc import Callable
from dataclasses import fields
from typing import TypeVar

import numpy as np

import cvx_jcrs as jcrs
from cvx_jcrs.formats.read import FileNetwork, read_network, reread, with_paths
from cvx_jcrs.formats.text.errors import count, some
from cvx_jcrs.modeling.examples import NAMES
from cvx_jcrs.solvers.shared.agreement import digest
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Bools
from cvx_jcrs.views.gateways import cut_off
from jcrs_command.mpi import require_same
from jcrs_command.options import MARKED, Modeling, Reading, Simulate, Solve, Verify
from jcrs_command.radios import Note, interference, name_nodes
from jcrs_command.terminal import tell

T = TypeVar("T")


def load(options: Solve | Verify | Simulate, state: Callable[..., T]) -> tuple[FileNetwork, T]:
    """Read the network, print its notes, and state its problem. The mesh fills in its options.

    ``state`` is `Network.problem`, or a function of the same arguments.
    """
    name = options.network
    # A folder of results may well be named after the example.
    is_file = os.path.exists(name) and not os.path.isdir(name)
    if not is_file and name.lower() not in NAMES:
        fault = "a folder" if os.path.isdir(name) else "no such file"
        raise ValueError(f"{name}: {fault}. Give a network file, or an example: {', '.join(NAMES)}")
    if not is_file and name.lower() == "mesh":
        options.hops = options.hops if options.radios else 2
        if options.gateways is None and options.flows is None:
            options.gateways = MARKED
    _refuse_conflicts(options)
    reading = {field.name: getattr(options, field.name) for field in fields(Reading)}
    reading |= {"gateways": _gateways(options.gateways), "direction": options.direction}
    if is_file:
        net = read_network(name, options.flows, **reading)
    else:
        net = reread(jcrs.example(name.lower()), options.flows, **reading)
    _refuse_wider(options, several=options.gateways is not None and len(net.gateways) > 1)
    notes = net.notes
    for text in notes:
        tell("note", text)

    def note(text: str) -> None:
        notes.append(text)
        tell("note", text)

    oracle = ranks.alone(lambda: interference(net, options, note))
    if ranks.several():
        require_same({"oracles": f"digest {digest(oracle).hex()[:16]}"})
    if oracle is not None and not (live := oracle.peak_rates > 0).all():
        net = _without_dead_links(net, live, options, note)
    alpha = 1.0 if options.alpha is None else options.alpha
    with warnings.catch_warnings(record=True, action="ignore") as assumed:
        warnings.simplefilter("always", jcrs.JCRSWarning)
        problem = state(net, alpha, oracle, options.objective, options.paths)
    for warning in assumed:
        note(str(warning.message))
    return net, problem


def _gateways(text: str | None) -> bool | list[str]:
    if text is None or text == MARKED:
        return text is not None
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def _without_dead_links(
    net: FileNetwork, live: Bools, options: Modeling, note: Note
) -> FileNetwork:
    """Tell of the links that can never send. Flows that nobody listed go if they need them."""
    cause = "too weak to beat --noise even alone" if options.sinr is not None else "never on"
    names = [
        " to ".join(name_nodes(net, [end]) for end in net.links[k]) for k in np.flatnonzero(~live)
    ]
    dead = (
        f"{len(names):,} of {count(len(live), 'link')} {'is' if len(names) == 1 else 'are'} {cause}"
    )
    if (rest := with_paths(net, live)) is None:
        raise ValueError(f"{dead}, which leaves no flow a path")
    note(f"{dead}: {some(names)}.")
    if options.flows is not None or not (n_lost := net._pairs.n_all - rest._pairs.n_all):
        return net
    lost = f"skipped {count(n_lost, 'flow')} with no path on the others"
    if options.gateways is not None:
        nodes = cut_off(rest, options.direction)
        lost += f", which leaves {count(len(nodes), 'node')} cut off: {name_nodes(net, nodes)}"
    note(f"{lost}.")
    rest.wired = net.wired
    return rest


def _refuse_conflicts(options: Solve | Verify | Simulate) -> None:
    if options.objective != "fair" and options.alpha is not None:
        raise ValueError(
            "--alpha sets the fairness of --objective fair, and not of "
            f"--objective {options.objective}"
        )
    if len(options.models) > 1:
        flags = " and ".join(f"--{name}" for name in options.models)
        raise ValueError(f"{flags} each choose an interference model; give only one")
    any_model = "hops", "protocol", "sinr", "oracle"
    needs = {"path_loss": ("sinr",), "noise": ("sinr",), "coordinates": ("protocol", "sinr")}
    for name, models in (needs | {"all_radios": any_model, "frame": any_model}).items():
        given = getattr(options, name, None)
        if given is not None and given is not False and options.radios not in models:
            wanted = " or ".join(f"--{model}" for model in models)
            raise ValueError(f"--{name.replace('_', '-')} needs {wanted}")
    for name in ("protocol", "sinr", "noise", "path_loss"):
        if not math.isfinite(getattr(options, name) or 0.0):
            raise ValueError(f"--{name.replace('_', '-')} must be a finite number")
    _refuse_wider(options, several=False)


def _refuse_wider(options: Solve | Verify | Simulate, several: bool) -> None:
    """``several`` says that flows may use any of several gateways."""
    wider = [f"--objective {options.objective}"] * (options.objective != "fair")
    wider += ["--paths"] * (options.paths is not None) + ["several gateways"] * several
    if isinstance(options, Simulate):
        runner, fix = "simulate", "use solve"
    elif options.subproblems != "auto":
        runner, fix = f"--subproblems {options.subproblems}", "leave it out"
    else:
        runner, fix = "--algorithm uzawa" * (options.algorithm == "uzawa"), "leave it out"
    if runner and ranks.several():
        raise ValueError(f"{runner} runs in one process, so leave out either that or --mpi")
    if wider and runner:
        raise ValueError(
            f"{runner} runs only the paper's model, of fair rates on any path between two nodes. "
            f"For {' and '.join(wider)}, {fix}"
        )


def parameters(settings: list[str] | None) -> dict[str, float]:
    """The numbers that ``--set NAME=NUMBER`` gives."""
    found = {}
    for setting in settings or ():
        name, _, text = setting.partition("=")
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f"--set takes NAME=NUMBER, such as rho=0.5, not {setting!r}")
        found[name.strip()] = number
    return found


def check_outputs(outputs: list[str], options: Solve | Simulate, folder: str | None = None) -> None:
    """Refuse, before the long work, files that cannot be written or would replace an input.

    ``folder`` need not exist yet.
    """
    named = options.network, options.flows, options.nodes, (options.oracle or "").rpartition(":")[0]
    inputs = [path for path in named if path and os.path.isfile(path)]
    for place, path in enumerate(outputs):
        target = os.path.realpath(path)
        parent = os.path.dirname(target)
        if folder and parent == os.path.realpath(folder):
            while not os.path.exists(parent):
                parent = os.path.dirname(parent)
        if os.path.exists(path) and any(os.path.samefile(path, given) for given in inputs):
            fault = "it is one of the input files"
        elif target in map(os.path.realpath, outputs[:place]):
            fault = "two outputs have that name"
        elif os.path.isdir(target):
            fault = "it is a folder"
        elif os.path.exists(path) and not os.access(path, os.W_OK):
            fault = "it is read-only"
        elif os.path.exists(path) and not os.path.isfile(path):
            continue
        elif not os.path.isdir(parent):
            fault = f"there is no folder {parent}"
        elif not os.access(parent, os.W_OK):
            fault = "its folder is read-only"
        else:
            continue
        raise ValueError(f"cannot write {path}: {fault}")
