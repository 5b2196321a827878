"""Real backbones with uneven links: convergence from the start, and again after a failure."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import cvx_jcrs as jcrs
from benchmarks.networks import real_graphs, uneven
from benchmarks.reproduce.figures import save
from benchmarks.reproduce.runs import markdown, solved
from benchmarks.reproduce.stopping import ACCURACY
from benchmarks.reproduce.store import stored
from cvx_jcrs.simulation.events import Event
from cvx_jcrs.support.arrays import Floats

POLICIES = "local", "uzawa"
SLOTS = 1000
_CAPACITIES = 1e8, 1e9, 1e10, 1e11


def backbone(graph: nx.Graph, seed: int) -> jcrs.Network:
    """All pairs, with one of four capacities for each edge and weights log-uniform on [1, 100]."""
    net, rng = uneven(graph, seed), np.random.default_rng([seed, 1])
    drawn = {frozenset(edge): rng.choice(_CAPACITIES) for edge in graph.edges}
    net.capacities = np.array([drawn[frozenset(link)] for link in net.links])
    return net


def failure(graph: nx.Graph, net: jcrs.Network, loads: Floats) -> list[Event]:
    """The busiest edge that is no bridge fails. In a tree, the busiest edge keeps a tenth."""
    bridges = {frozenset(edge) for edge in nx.bridges(graph)}
    edges = [frozenset(link) for link in net.links]
    spare = [link for link, edge in enumerate(edges) if edge not in bridges]
    busiest = max(spare or range(len(edges)), key=lambda link: loads[link])
    left = 0.0 if spare else net.capacities[busiest] / 10
    return [(SLOTS + 1, link, left) for link, edge in enumerate(edges) if edge == edges[busiest]]


def errors(graph: nx.Graph, seed: int, policies: Sequence[str]) -> tuple[Floats, Floats]:
    """By policy, before and after a failure: each slot's error, and the worst flow's last."""
    net = backbone(graph, seed)
    problem = net.problem()
    before = solved(problem)
    events = failure(graph, net, before.loads)
    traces = [jcrs.simulate(problem, policy, 2 * SLOTS, events=events) for policy in policies]
    for _, link, capacity in events:
        net.capacities[link] = capacity
    optima = np.array([before.rates, solved(net.problem()).rates])[:, None]
    rates = np.array([trace.rates.reshape(2, SLOTS, -1) for trace in traces])
    whole = np.linalg.norm(rates - optima, axis=3) / np.linalg.norm(optima, axis=2)
    return whole, np.abs(rates[:, :, -1:] / optima - 1).max(axis=(2, 3))


@cache
def _graphs() -> list[nx.Graph]:
    return [graph for _, graph in real_graphs()]


@stored
def _backbone_errors(index: int) -> tuple[Floats, Floats]:
    return errors(_graphs()[index], seed=index, policies=POLICIES)


def backbones(images: Path) -> None:
    runs = [_backbone_errors(index) for index in range(len(_graphs()))]
    whole, worst = (np.array(part) for part in zip(*runs, strict=True))
    rows = [
        [policy, phase, *_summary(whole[:, p, k], worst[:, p, k])]
        for p, policy in enumerate(POLICIES)
        for k, phase in enumerate(["start", "failure"])
    ]
    header = ["Policy", "After", "Under 1% at the end", "Slots: median", "nine in ten", "worst"]
    header += ["Median error", "Median worst flow", "Ever over 1%"]
    markdown(f"{len(runs)} uneven backbones, {SLOTS:,} slots after each", header, rows)
    _draw(whole, images / "backbones.png")


def _summary(whole: Floats, worst: Floats) -> list[str]:
    """Slots are counted until the error stays under 1%."""
    over = whole >= ACCURACY
    slots = (over * np.arange(1, SLOTS + 1)).max(axis=1)
    counts = np.quantile(slots, [0.5, 0.9, 1], method="higher")
    return [
        str((~over[:, -1]).sum()),
        *(f"{count:,}" if count < SLOTS else f"> {SLOTS:,}" for count in counts),
        f"{np.median(whole[:, -1]):.1e}",
        f"{np.median(worst):.1e}",
        str(over.any(axis=1).sum()),
    ]


def _draw(whole: Floats, path: Path) -> None:
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    ax, slots = figure.subplots(), np.arange(1, 2 * SLOTS + 1)
    for p, policy in enumerate(POLICIES):
        low, median, high = np.quantile(whole[:, p].reshape(len(whole), -1), [0.1, 0.5, 0.9], 0)
        ax.plot(slots, median, label=policy, linewidth=1.3)
        ax.fill_between(slots, low, high, alpha=0.2, linewidth=0)
    ax.axhline(ACCURACY, color="black", linestyle=":", linewidth=1)
    ax.set(xlabel="slot", ylabel="rate error", yscale="log", ylim=(1e-6, 3), xlim=(0, 2 * SLOTS))
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small", loc="lower left")
    save(figure, path)
