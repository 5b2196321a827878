"""The fading half of Figure 4, and how far the per-slot heuristic lands from the optimum."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import cvxpy as cp
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from benchmarks.reproduce.figures import save
from benchmarks.reproduce.runs import Parameters, markdown
from benchmarks.reproduce.store import stored
from cvx_jcrs.simulation.trace import optimal_rates
from cvx_jcrs.support.arrays import Floats

_STATES = 4
_HEAVY_BALL = {"K": 400.0, "beta": 0.9}
_RUNS: dict[str, list[tuple[str, Parameters, int]]] = {
    "two links": [
        *(("uzawa", {"rho": rho}, 5000) for rho in (1.0, 0.1, 0.01, 0.001)),
        ("heavy-ball", _HEAVY_BALL, 5000),
    ],
    "(20, 60, 2)": [
        ("uzawa", {"rho": 0.25}, 600),
        ("uzawa", {"rho": 0.05}, 800),
        ("heavy-ball", _HEAVY_BALL, 20_000),
    ],
}


class Run(NamedTuple):
    label: str
    rates: Floats
    backlog: Floats


@cache
def _problem(name: str) -> cp.Problem:
    if name == "two links":
        net = jcrs.Network(nx.DiGraph(["ab", "ac"]), [("a", "b"), ("a", "c")], capacity=4)
        states = [jcrs.RateTable([[4, 0], [0, 1]]), jcrs.RateTable([[1, 0], [0, 4]])]
    else:
        net, rng = erdos_renyi(20, 60, 2, seed=0), np.random.default_rng(0)
        rates = rng.uniform(size=(_STATES, len(net.links)))
        states = [jcrs.KHop(SimpleNamespace(links=net.links, capacities=c), k=1) for c in rates]
    return net.problem(oracle=jcrs.Fading([(1 / len(states), state) for state in states]))


@stored
def _run(name: str, policy: str, parameters: Parameters, slots: int) -> Run:
    trace = jcrs.simulate(_problem(name), policy, slots, **parameters)
    label = ", ".join([policy, *(f"{key} = {value:g}" for key, value in parameters.items())])
    return Run(label, trace.rates, trace.backlog)


def fading(images: Path) -> None:
    rows = []
    for name, settings in _RUNS.items():
        model = jcrs.extract(_problem(name))
        optimum, runs = optimal_rates(model), [_run(name, *setting) for setting in settings]
        best, spending = model.utility.totals(optimum)
        for run in runs:
            half = len(run.backlog) // 2
            mean = run.rates[half:].mean(axis=0)
            error = np.linalg.norm(mean - optimum) / np.linalg.norm(optimum)
            change = np.expm1((model.utility(mean) - best) / spending)
            queue = run.backlog[half:].mean()
            figures = f"{error:.1%}", f"{change:+.1%}", f"{queue:,.0f}"
            rows.append([name, run.label, f"{len(run.backlog):,}", *figures])
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    _draw(runs, optimum, *figure.subplots(1, 2))
    save(figure, images / "figure4-fading.png")
    header = ["Network", "Policy", "Slots", "Rate error", "Geometric mean rate", "Backlog"]
    markdown(
        "Fading: means over the last half of each run, against the average region", header, rows
    )


def _draw(runs: list[Run], optimum: Floats, left: Axes, right: Axes) -> None:
    for colour, run in enumerate(runs):
        slots = np.arange(1, len(run.backlog) + 1)
        starts = 4 * slots // 5
        for rates, style in zip(run.rates.T, ("-", "--"), strict=True):
            sums = np.append(0.0, rates.cumsum())
            means = (sums[slots] - sums[starts]) / (slots - starts)
            left.plot(slots, means, style, color=f"C{colour}", linewidth=1.2)
        right.plot(slots, run.backlog, label=run.label, linewidth=1.3)
    for rate in optimum:
        left.axhline(rate, color="black", linestyle=":", linewidth=1)
    left.set(ylabel="each flow's rate, over the last fifth", ylim=(0, 2))
    right.set(ylabel="total physical queue", yscale="log")
    right.legend(fontsize="small")
    for ax in left, right:
        ax.set(xlabel="slot", xscale="log")
        ax.grid(alpha=0.25)
