"""The fading half of Figure 4, and each policy's backlog against its distance from the optimum."""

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
from benchmarks.reproduce.runs import Parameters, markdown, solved
from benchmarks.reproduce.store import stored
from cvx_jcrs.support.arrays import Floats

_SLOTS = 20_000
_DEPTHS = 25.0, 50.0, 100.0
_BETAS = 0.5, 0.9
# For each network: Algorithm 1's runs as (ρ, slots), and heavy-ball's K(1 − β).
_NETWORKS: dict[str, tuple[list[tuple[float, int]], list[float]]] = {
    "two links": ([(1.0, 5000), (0.1, 5000), (0.01, 5000)], [10, 15, 20, 40]),
    "(20, 60, 2)": ([(0.25, 600), (0.05, 800)], [10, 20, 40, 80]),
    "three bands": ([], [10, 20, 40, 80]),
    "gateway": ([], [0.15, 0.3, 0.6, 1.2]),
}
_DRAWN = "(20, 60, 2)"


class Run(NamedTuple):
    policy: str
    parameters: Parameters
    rates: Floats
    backlog: Floats

    @property
    def setting(self) -> str:
        return ", ".join(f"{key} = {value:g}" for key, value in self.parameters.items())

    @property
    def settled_rates(self) -> Floats:
        return self.rates[len(self.rates) // 2 :]

    @property
    def settled_backlog(self) -> float:
        return float(self.backlog[len(self.backlog) // 2 :].mean())

    def error(self, optimum: Floats) -> float:
        distance = np.linalg.norm(self.settled_rates.mean(axis=0) - optimum)
        return float(distance / np.linalg.norm(optimum))


def _states(links: list, probabilities: Floats, rng: np.random.Generator) -> jcrs.Fading:
    """Node-exclusive interference, with every link's rate in every state uniform on (0, 1)."""
    rates = rng.uniform(size=(len(probabilities), len(links)))
    states = [jcrs.KHop(SimpleNamespace(links=links, capacities=c), k=1) for c in rates]
    return jcrs.Fading(zip(probabilities, states, strict=True))


@cache
def _problem(name: str) -> cp.Problem:
    rng = np.random.default_rng(0)
    if name == "two links":
        net = jcrs.Network(nx.DiGraph(["ab", "ac"]), [("a", "b"), ("a", "c")], capacity=4)
        states = [jcrs.RateTable([[4, 0], [0, 1]]), jcrs.RateTable([[1, 0], [0, 4]])]
        return net.problem(oracle=jcrs.Fading([(0.5, state) for state in states]))
    if name == "(20, 60, 2)":
        net = erdos_renyi(20, 60, 2, seed=0)
        return net.problem(oracle=_states(net.links, np.full(4, 0.25), rng))
    if name == "gateway":
        grid = nx.grid_2d_graph(5, 5)
        net = jcrs.Network(grid, [(node, (2, 2)) for node in grid if node != (2, 2)], capacity=1)
        return net.problem(oracle=_states(net.links, rng.dirichlet(np.ones(50)), rng))
    net = erdos_renyi(15, 36, 6, seed=0)
    x, r = net.variables()
    bands = [
        jcrs.schedulable(
            cp.sum(r, axis=1)[band::3], _states(net.links[band::3], rng.dirichlet(np.ones(10)), rng)
        )
        for band in range(3)
    ]
    return cp.Problem(cp.Maximize(net.weights @ cp.log(x)), [net.conservation(x, r), *bands])


@stored
def _fading_optimum(name: str) -> Floats:
    return solved(_problem(name)).rates


@stored
def _run(name: str, policy: str, parameters: Parameters, slots: int) -> Run:
    trace = jcrs.simulate(_problem(name), policy, slots, **parameters)
    return Run(policy, parameters, trace.rates, trace.backlog)


def _heavy_ball(name: str, depth: float, beta: float) -> Run:
    return _run(name, "heavy-ball", {"K": round(depth / (1 - beta), 6), "beta": beta}, _SLOTS)


def fading(images: Path) -> None:
    rows, trade_offs = [], Figure(figsize=(10, 2.9), layout="constrained")
    panels = trade_offs.subplots(1, len(_NETWORKS), sharey=True)
    for (name, (rhos, depths)), panel in zip(_NETWORKS.items(), panels, strict=True):
        optimum = _fading_optimum(name)
        uzawa = [_run(name, "uzawa", {"rho": rho}, slots) for rho, slots in rhos]
        heavy = {beta: [_heavy_ball(name, depth, beta) for depth in depths] for beta in _BETAS}
        ours = [_run(name, "opportunistic", {"depth": depth}, _SLOTS) for depth in _DEPTHS]
        sweeps = {f"heavy-ball, beta = {beta}": runs for beta, runs in heavy.items()}
        sweeps = {"opportunistic": ours, **sweeps, "uzawa": uzawa}
        rows += [[name, *_figures(run, optimum)] for runs in sweeps.values() for run in runs]
        _draw_trade_off(sweeps, optimum, panel)
        panel.set_title(name, fontsize="medium")
        if name == _DRAWN:
            figure = Figure(figsize=(10, 3.5), layout="constrained")
            _draw([ours[-1], heavy[0.9][-2], uzawa[0]], optimum, *figure.subplots(1, 2))
            save(figure, images / "figure4-fading.png")
    panels[0].set_ylabel("error of the mean rates")
    trade_offs.legend(handles=panels[0].lines[:4], loc="outside upper center", ncols=4)
    save(trade_offs, images / "fading-trade-off.png")
    header = ["Network", "Policy", "Parameters", "Slots", "Rate error", "Swing", "Backlog"]
    markdown("Fading: the last half of each run, against the average region", header, rows)


def _figures(run: Run, optimum: Floats) -> list[str]:
    swing = np.linalg.norm(run.settled_rates.std(axis=0)) / np.linalg.norm(optimum)
    figures = f"{run.error(optimum):.1%}", f"{swing:.0%}", f"{run.settled_backlog:,.0f}"
    return [run.policy, run.setting, f"{len(run.backlog):,}", *figures]


def _draw_trade_off(sweeps: dict[str, list[Run]], optimum: Floats, ax: Axes) -> None:
    for label, runs in sweeps.items():
        backlogs, errors = [r.settled_backlog for r in runs], [r.error(optimum) for r in runs]
        ax.plot(backlogs, errors, "o-", label=label, linewidth=1.3, markersize=4)
    ax.axhline(0.02, color="black", linestyle=":", linewidth=1)
    ax.set(xlabel="mean backlog", xscale="log", yscale="log")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    low, high = np.log10(ax.dataLim.intervalx)
    ax.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
    ax.grid(alpha=0.25)


def _draw(runs: list[Run], optimum: Floats, left: Axes, right: Axes) -> None:
    for colour, run in enumerate(runs):
        slots = np.arange(1, len(run.backlog) + 1)
        starts = 4 * slots // 5
        for rates, style in zip(run.rates.T, ("-", "--"), strict=True):
            sums = np.append(0.0, rates.cumsum())
            means = (sums[slots] - sums[starts]) / (slots - starts)
            left.plot(slots, means, style, color=f"C{colour}", linewidth=1.2)
        right.plot(slots, run.backlog, label=f"{run.policy}, {run.setting}", linewidth=1.3)
    for rate in optimum:
        left.axhline(rate, color="black", linestyle=":", linewidth=1)
    left.set(ylabel="each flow's rate, over the last fifth", ylim=(0, 2))
    right.set(ylabel="total physical queue", yscale="log")
    right.legend(fontsize="small")
    for ax in left, right:
        ax.set(xlabel="slot", xscale="log")
        ax.grid(alpha=0.25)
