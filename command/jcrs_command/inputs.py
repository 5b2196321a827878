"""From the command's options to a network and its problem."""

from __future__ import annotations

import math
import os
import warnings
from dataclasses import fields

import cvxpy as cp

import cvx_jcrs as jcrs
from cvx_jcrs.formats.read import FileNetwork, read_network, reread
from cvx_jcrs.modeling.examples import NAMES
from jcrs_command.options import Reading, Simulate, Solve, Verify
from jcrs_command.terminal import tell


def load(options: Solve | Verify | Simulate) -> tuple[FileNetwork, cp.Problem]:
    """Read the network, print its notes, and state its problem."""
    _refuse_conflicts(options)
    reading = {field.name: getattr(options, field.name) for field in fields(Reading)}
    name = options.network
    # A folder of results may well be named after the example.
    if os.path.exists(name) and not os.path.isdir(name):
        net = read_network(name, options.flows, **reading)
    elif name.lower() in NAMES:
        net = reread(jcrs.example(name.lower()), options.flows, **reading)
    else:
        fault = "a folder" if os.path.isdir(name) else "no such file"
        raise ValueError(f"{name}: {fault}. Give a network file, or an example: {', '.join(NAMES)}")
    for note in net.notes:
        tell("note", note)
    oracle = None if options.hops is None else jcrs.KHop(net, options.hops)
    alpha = 1.0 if options.alpha is None else options.alpha
    with warnings.catch_warnings(record=True, action="ignore") as assumed:
        warnings.simplefilter("always", jcrs.JCRSWarning)
        problem = net.problem(alpha, oracle, options.objective, options.paths)
    for warning in assumed:
        net.notes.append(str(warning.message))
        tell("note", warning.message)
    return net, problem


def _refuse_conflicts(options: Solve | Verify | Simulate) -> None:
    wider = [f"--objective {options.objective}"] * (options.objective != "fair")
    if wider and options.alpha is not None:
        raise ValueError(f"--alpha sets the fairness of --objective fair, and not of {wider[0]}")
    wider += ["--paths"] * (options.paths is not None)
    if wider and (isinstance(options, Simulate) or options.algorithm == "uzawa"):
        runner, fix = (
            ("simulate", "use solve")
            if isinstance(options, Simulate)
            else ("--algorithm uzawa", "leave it out")
        )
        raise ValueError(
            f"{runner} runs only the paper's model, of fair rates on any path. "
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
    inputs = [path for path in (options.network, options.flows) if path and os.path.isfile(path)]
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
