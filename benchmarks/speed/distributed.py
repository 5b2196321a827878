"""Algorithm 1 on the Leipzig mesh: its slots beside the release's, and beside backpressure."""

from pathlib import Path

import numpy as np

import cvx_jcrs as jcrs
from benchmarks.speed.cases import CASES
from benchmarks.speed.page import Table, Targets, figure
from benchmarks.speed.release import RELEASE, released, run_job

_MESHES = "Leipzig, 1 hop", "Leipzig, 2 hops"
_TOL, _TIME_LIMIT = 1e-2, 60
# The release's slots get cheaper as its run goes on, so it is timed for as long as can be spared.
_RELEASE_SECONDS, _EARLY = 35, 100
_SPEED_UPS = {"auto": 200, "osqp": 20}
_SLOTS, _SETTLED = 8000, 0.01
# Backpressure's default K is far too slow to settle here, so it also runs with smaller ones.
_POLICIES = [("uzawa-bounded", {}), *(("backpressure", {"K": K}) for K in (300, 1000, 3000, None))]


def slots(seeds: int, limit: float, folder: Path) -> Table:
    """Solves by ``algorithm="uzawa"``. Nothing here is random, and there is no rival to limit."""
    header = ["Network", "`subproblems`", "Slots", "Seconds", "OSQP set-ups", "Slot, ms"]
    header += [f"{RELEASE}, slots", "Slot, ms", "Times cheaper", f"In the first {_EARLY} slots"]
    rows, targets = [header], Targets()
    with released() as old:
        for name in _present(folder):
            case = [name, str(folder), _TOL]
            # On radios the release projects in the same way under either option.
            before = run_job(old, "uzawa_slots", [*case, _RELEASE_SECONDS, "osqp"])
            for subproblems, target in _SPEED_UPS.items():
                now = run_job("", "uzawa_slots", [*case, _TIME_LIMIT, subproblems])
                ours, theirs = (1e3 * np.array(run["times"]) for run in (now, before))
                cheaper, early = theirs.mean() / ours.mean(), min(_EARLY, len(theirs), len(ours))
                cells = [now["slots"], now["seconds"], now["set_ups"], ours.mean(), before["slots"]]
                cells += [theirs.mean(), cheaper, theirs[:early].sum() / ours[:early].sum()]
                rows.append([name, f'`"{subproblems}"`', *map(figure, cells)])
                label = f"{name}, {subproblems}"
                certified = now["gap"] <= _TOL
                targets.add(label, "seconds to 1e-2", now["seconds"], "≤", _TIME_LIMIT, certified)
                targets.add(label, "times cheaper a slot", cheaper, "≥", target)
    targets.show()
    return rows


def policies(seeds: int, limit: float, folder: Path) -> Table:
    """The policies that make one MaxWeight call a slot, over the last quarter of a run."""
    rows = [["Network", "Policy", "Slots to 1%", "Rate error", "Backlog", "Delay, slots"]]
    for name in _present(folder):
        problem = CASES[name].problem(CASES[name].network(0, folder))
        problem.solve(method="jcrs", tol=1e-10)
        optimum, late = jcrs.result(problem).rates, slice(-_SLOTS // 4, None)
        for policy, parameters in _POLICIES:
            trace = jcrs.simulate(problem, policy, _SLOTS, verbose=False, **parameters)
            rates, backlog = trace.rates[late].mean(axis=0), trace.backlog[late].mean()
            error = np.linalg.norm(rates - optimum) / np.linalg.norm(optimum)
            last_off = trace.slots[trace.error > _SETTLED].max(initial=0)
            settled = last_off + 1 if last_off < _SLOTS else np.inf
            K = f", K = {figure(trace.parameters['K'])}" if parameters else ""
            cells = settled, error, backlog, backlog / rates.sum()
            rows.append([name, f"`{policy}`{K}", *map(figure, cells)])
    return rows


def _present(folder: Path) -> list[str]:
    if all((folder / file).exists() for name in _MESHES for file in CASES[name].files):
        return list(_MESHES)
    print(f"Skipping the Leipzig mesh: its files are not in {folder}")
    return []
