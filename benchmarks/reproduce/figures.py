"""Figure 3, and the half of Figure 4 that varies τ."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cvx_jcrs as jcrs
from benchmarks.reproduce.runs import Parameters, Size, instance, markdown, optimum, until_accurate
from benchmarks.reproduce.settings import ROWS, SLOW
from benchmarks.reproduce.store import stored
from cvx_jcrs.plots.traces import backlog, convergence
from cvx_jcrs.simulation import Trace

_FAST_SLOTS, _SLOW_SLOTS = 20_000, 100_000
# The paper takes K and μ large enough for a utility gap under this.
_GAP = 1e-3
_TAU_SIZE, _TAU_INSTANCES, _TAU_CAP = (20, 60, 8), 20, 10_000
_TAUS = 1.0, 1.2, 1.6, 2.0


@stored
def traced(size: Size, policy: str, slots: int, parameters: Parameters) -> Trace:
    return jcrs.simulate(instance(size, 0), policy, slots, **parameters)


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=90, metadata={"Software": None})


def policies(images: Path) -> None:
    figure, rows = Figure(figsize=(10, 7), layout="constrained"), []
    for size, (top, bottom) in zip(
        [(10, 30, 3), (60, 180, 18)], figure.subplots(2, 2).T, strict=True
    ):
        traces = []
        for policy in "uzawa", "proximal", "local", *SLOW:
            trace, gap = _accurate_enough(size, policy)
            traces.append(trace)
            chosen = ", ".join(
                f"{k} = {trace.parameters[k]:,.10g}" for k in ROWS[0].parameters[policy]
            )
            figures = f"{gap:.0e}", f"{trace.error[-1]:.0e}", f"{trace.backlog[-1]:,.0f}"
            rows.append([str(size), policy, chosen, *figures])
        convergence(traces, top).set(title="{} nodes, {} edges, {} flows".format(*size))
        top.set(xscale="log", ylim=(1e-6, 3))
        backlog(traces, bottom).get_legend().remove()
        bottom.set(xscale="log", ylim=(0.5, None))
    save(figure, images / "figure3.png")
    header = ["Size", "Policy", "Parameters", "Utility gap", "Rate error", "Backlog"]
    markdown("Figure 3, at the end of each run", header, rows)


def _accurate_enough(size: Size, policy: str) -> tuple[Trace, float]:
    """A run at the smallest table's parameters, with K or μ doubled while that helps the gap."""
    parameters = ROWS[0].parameters[policy]
    trace, gap = _with_gap(size, policy, parameters)
    while policy in SLOW and gap >= _GAP:
        parameters = {k: 2 * v if k in ("K", "mu") else v for k, v in parameters.items()}
        other, its_gap = _with_gap(size, policy, parameters)
        if its_gap >= gap:
            break
        trace, gap = other, its_gap
    return trace, gap


def _with_gap(size: Size, policy: str, parameters: Parameters) -> tuple[Trace, float]:
    """A run, and the utility gap of its mean rates over the last tenth."""
    utility = jcrs.extract(instance(size, 0)).utility
    best, spending = utility.totals(optimum(size, 0))
    trace = traced(size, policy, _SLOW_SLOTS if policy in SLOW else _FAST_SLOTS, parameters)
    return trace, abs(
        best - utility(trace.rates[-len(trace.slots) // 10 :].mean(axis=0))
    ) / spending


def tau(images: Path) -> None:
    figure, rows = Figure(figsize=(10, 3.5), layout="constrained"), []
    left, right = figure.subplots(1, 2)
    settings = {f"τ = {tau:g}": ROWS[0].parameters["uzawa"] | {"tau": tau} for tau in _TAUS}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "tau = 2 is outside")
        traces = {name: traced(_TAU_SIZE, "uzawa", 300, given) for name, given in settings.items()}
        for name, given in settings.items():
            left.plot(traces[name].slots, traces[name].rates.sum(axis=1), linewidth=1.3)
            runs = [
                until_accurate(_TAU_SIZE, seed, "uzawa", given, _TAU_CAP)
                for seed in range(_TAU_INSTANCES)
            ]
            met = [run for run in runs if run.met]
            slots, queue = np.mean([(run.slots, run.queue_per_link) for run in met], axis=0)
            rows.append([name, f"{len(met)} of {len(runs)}", f"{slots:,.0f}", f"{queue:.2f}"])
    left.axhline(optimum(_TAU_SIZE, 0).sum(), color="black", linestyle=":", linewidth=1)
    left.set(xlabel="slot", ylabel="sum of injection rates")
    left.grid(alpha=0.25)
    backlog(traces, right)
    save(figure, images / "figure4-tau.png")
    markdown("Figure 4, τ", ["τ", "Converged", "Mean slots", "Mean queue per link"], rows)
