"""Table II: slots and queue per link at the paper's stopping rule."""

from collections.abc import Callable

import numpy as np

from benchmarks.reproduce.runs import Outcome, markdown, until_accurate
from benchmarks.reproduce.settings import ROWS, SLOW, Row


def table() -> None:
    columns = [_outcomes(row) for row in ROWS]
    header = ["Policy", *(str(row.size or "six nodes") for row in ROWS)]
    measures: dict[str, Callable[[list[Outcome]], str]] = {
        "Mean slots (median)": _slots,
        "Mean queue per link at the stop": _queue,
        "Mean slots, with the violation under 1% of ‖x*‖": _relative_slots,
    }
    for title, measure in measures.items():
        rows = [
            [name, *(measure(c[name]) if name in c else "not run" for c in columns)]
            for name in columns[0]
        ]
        markdown(f"Table II. {title}", header, rows)
    each = [", ".join(str(run.slots) for run in column["local"]) for column in columns]
    markdown("Table II. Slots on each instance", header, [["local", *each]])


def _outcomes(row: Row) -> dict[str, list[Outcome]]:
    contenders = [(policy, policy, parameters) for policy, parameters in row.parameters.items()]
    contenders.insert(2, ("proximal, ρ = 1", "proximal", {"rho": 1.0}))
    found: dict[str, list[Outcome]] = {name: [] for name, *_ in contenders}
    for seed in range(max(*row.instances, row.local_instances)):
        for name, policy, parameters in contenders:
            slow = policy in SLOW
            if seed < (row.local_instances if policy == "local" else row.instances[slow]):
                found[name].append(
                    until_accurate(row.size, seed, policy, parameters, row.caps[slow])
                )
    return found


def _mean(slots: list[int], capped: int) -> str:
    """A run that hits the cap counts as the cap, which makes the mean a lower bound."""
    if capped == len(slots):
        return f"> {np.mean(slots):,.0f}"
    return f"> {np.mean(slots):,.0f} [{capped} capped]" if capped else f"{np.mean(slots):,.0f}"


def _slots(runs: list[Outcome]) -> str:
    slots, capped = [run.slots for run in runs], sum(not run.met for run in runs)
    if capped == len(runs):
        return f"{_mean(slots, capped)} [error {np.mean([run.error for run in runs]):.1%}]"
    known = len(runs) > 2 and 2 * capped < len(runs)
    return _mean(slots, capped) + (f" ({np.median(slots):,.0f})" if known else "")


def _relative_slots(runs: list[Outcome]) -> str:
    slots = [run.relative_slot or run.slots for run in runs]
    return _mean(slots, sum(run.relative_slot is None for run in runs))


def _queue(runs: list[Outcome]) -> str:
    return f"{np.mean([run.queue_per_link for run in runs]):.3g}"
