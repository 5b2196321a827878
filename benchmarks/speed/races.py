"""Whole solves, side by side, and how they stand against the targets."""

from pathlib import Path

from benchmarks.speed.cases import CASES
from benchmarks.speed.measure import Measurement, measure, median
from benchmarks.speed.page import Table, Targets, figure
from benchmarks.speed.rivals import RIVALS

# How many times faster than the faster rival each case should be.
_SPEED_UPS = {
    "ER(50, 150, 10)": 1,
    "Rediris": 1,
    "ER(100, 300, 20)": 10,
    "ER(200, 600, 40)": 50,
    "KNN(100)": 50,
}
# The same at Clarabel's own accuracy, and against which rivals.
_AT_EIGHT_DIGITS = {
    "ER(50, 150, 10)": (1, ("Clarabel",)),
    "Rediris": (1, ("Clarabel",)),
    "ER(200, 600, 40)": (100, RIVALS),
}
_RADIO, _LARGE, _HUGE = "ER(50, 150, 10), 1 hop", "ER(1000, 3000, 200)", ("Kdl", "KNN(1000)")


def race(seeds: int, limit: float, folder: Path) -> Table:
    rows, medians = [], {}
    for name, case in CASES.items():
        if not all((folder / file).exists() for file in case.files):
            print(f"Skipping {name}: {', '.join(case.files)} not in {folder}")
            continue
        solvers = ["jcrs", *RIVALS * (name in _SPEED_UPS), *["jcrs_exact"] * (name == _RADIO)]
        solvers += ["jcrs at 1e-8"] * (name in _AT_EIGHT_DIGITS)
        solvers += ["jcrs_exact at 1e-8"] * (name == "ER(200, 600, 40)")
        for solver in solvers:
            runs = [measure(name, seed, solver, folder, limit) for seed in range(seeds)]
            medians[name, solver] = middle = median(runs)
            label = f"{name} to {case.tol:.0e}".replace("e-0", "e-") if solver == "jcrs" else ""
            numbers = middle.seconds, middle.iterations, middle.gap, middle.megabytes
            rows.append([label, solver, *map(figure, numbers), middle.status])
            print(*rows[-1], sep="  ", flush=True)
    header = ["Network", "Solver", "Seconds", "Iterations", "Gap", "Peak MB", "Status"]
    _targets(medians).show()
    return [header, *rows]


def _targets(medians: dict[tuple[str, str], Measurement]) -> Targets:
    targets = Targets()

    def add(name: str, what: str, value: float, relation: str, target: float) -> None:
        targets.add(name, what, value, relation, target, medians[name, "jcrs"].status == "optimal")

    ours = {name: middle for (name, solver), middle in medians.items() if solver == "jcrs"}
    for name in filter(ours.__contains__, _SPEED_UPS):
        fastest = min(medians[name, rival].seconds for rival in RIVALS)
        add(
            name,
            "times faster than the faster rival",
            fastest / ours[name].seconds,
            "≥",
            _SPEED_UPS[name],
        )
    for name in filter(ours.__contains__, _AT_EIGHT_DIGITS):
        (target, rivals), tight = _AT_EIGHT_DIGITS[name], medians[name, "jcrs at 1e-8"]
        ratio = min(medians[name, rival].seconds for rival in rivals) / tight.seconds
        what = f"at 1e-8, times faster than {' and '.join(rivals)}"
        targets.add(name, what, ratio, "≥", target, tight.status == "optimal")
    share = ours[_LARGE].seconds / medians["ER(200, 600, 40)", "SCS"].seconds
    add(_LARGE, "time, as a share of SCS's on ER(200, 600, 40)", share, "<", 0.5)
    add(_LARGE, "peak MB", ours[_LARGE].megabytes, "<", 1000)
    for name in filter(ours.__contains__, _HUGE):
        add(name, "peak MB", ours[name].megabytes, "<", 3000)
        add(name, "share of the time spent stating and extracting", ours[name].modelling, "<", 0.2)
    ratio = medians[_RADIO, "jcrs_exact"].seconds / ours[_RADIO].seconds
    add(_RADIO, "times faster than `jcrs_exact` to the same gap", ratio, "≥", 10)
    return targets
