"""Seeded convex models, each stated with oracles and with Γ listed by brute force.

`python -m tests.modeling.convex.models 500` judges that many.
"""

import itertools
import sys
import warnings
from collections import Counter
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

import cvx_jcrs as jcrs
from cvx_jcrs.modeling.reading.internals import scheduled_capacity


def radio(rng, n, unit):
    """An oracle on n links, and for each of its fading states the probability and all of Γ."""
    kind = rng.choice(["conflicts", "function", "table", "fading"])
    if kind == "fading":
        (a, first), (b, second) = radio(rng, n, unit), radio(rng, n, unit)
        states = [(0.3 * p, rows) for p, rows in first] + [(0.7 * p, rows) for p, rows in second]
        return jcrs.Fading([(0.3, a), (0.7, b)]), states
    if kind == "table":
        rows = rng.uniform(1, 4, (6, n)) * (rng.random((6, n)) < 0.4) + 0.5 * np.eye(6, n)
        rows[-1, 5:] += 0.5
        return jcrs.RateTable(rows * unit), [(1.0, rows)]
    peaks = rng.uniform(1, 4, n)
    pairs = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < 0.4]
    on = np.array(list(itertools.product([0, 1], repeat=n)))
    rows = peaks * on[[not any(row[i] and row[j] for i, j in pairs) for row in on]]
    if kind == "function":
        return (lambda weights: unit * rows[np.argmax(rows @ weights)]), [(1.0, rows)]
    net = SimpleNamespace(links=[(2 * i, 2 * i + 1) for i in range(n)], capacities=peaks * unit)
    return jcrs.Conflicts(net, pairs), [(1.0, rows)]


def listed(load, states, airtime):
    shares = [cp.Variable(len(rows), nonneg=True) for _, rows in states]
    supply = sum(p * rows.T @ share for (p, rows), share in zip(states, shares, strict=True))
    return [load <= supply, *(cp.sum(share) == airtime for share in shares)]


def model(seed, brute=False, unit=1.0):
    """A problem whose rates are in multiples of ``unit``, and whose objective does not change."""
    rng = np.random.default_rng(seed)
    n, w = 5, rng.uniform(0.5, 2, 5)
    rates = cp.Variable(n, nonneg=True)
    x, u, rows = rates / unit, cp.Variable(), []
    for _ in range(rng.integers(1, 3)):
        links = rng.integers(4, 9)
        oracle, states = radio(rng, links, unit)
        R = (rng.random((links, n)) < 0.4) + np.eye(links, n)
        load = [
            R @ rates,
            R @ rates + unit * rng.uniform(-0.3, 0.1, links),
            (R - 0.3 * (rng.random(R.shape) < 0.2) * (R == 0)) @ rates + unit * cp.sum(x) / 9,
            R @ rates + R @ cp.square(rates) / unit,
        ][rng.integers(4)]
        airtime = [1.0, 1.0, 0.6, cp.Parameter(value=1.5), u, 1.2 - u][rng.integers(6)]
        rows += (
            listed(load, states, airtime) if brute else [jcrs.schedulable(load, oracle, airtime)]
        )
    extras = [
        x >= rng.uniform(0, 0.25, n),
        x[0] == 2 * x[1],
        cp.norm(x) <= 0.5,
        cp.norm(x + x[0]) <= 999,
        cp.sum(cp.exp(x)) <= n + 1,
        cp.bmat([[x[0], x[1]], [x[1], x[2]]]) >> 0,
        cp.PowCone3D(x[0], x[1], x[3], 0.3),
        cp.geo_mean(x[:3], approx=False) >= 0.05,
        rates <= (9 if brute else 1e9) * unit,  # far from binding, and too much for Clarabel
    ]
    rows += [u >= 0.1, u <= 1.1, cp.sum(x) <= 9, *(row for row in extras if rng.random() < 0.25)]
    gain = [
        w @ cp.log(rates) - w.sum() * np.log(unit),
        w @ x,
        w @ cp.sqrt(rates) / unit**0.5,
        -w @ cp.inv_pos(rates) * unit,
        cp.min(cp.multiply(w, x)),
        -cp.sum_squares(x - w),
        cp.geo_mean(rates) / unit,
        -cp.log_sum_exp(-3 * x),
        cp.sum(cp.entr(x)) - cp.norm(x - w, 3),
        -w @ cp.power(10 * x, -4),
    ][rng.integers(10)] - [u, cp.square(u)][rng.integers(2)]
    return cp.Problem(cp.Maximize(gain) if rng.random() < 0.5 else cp.Minimize(-gain), rows)


def judge(seed, unit=1.0):
    """The status, once the solve has agreed with plain CVXPY on the listed model."""
    problem, truth = model(seed, unit=unit), model(seed, brute=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        truth.solve(solver=cp.CLARABEL)
        problem.solve(method="jcrs_exact")
    result = jcrs.result(problem)
    assert truth.status.startswith(problem.status), (truth.status, result.message)
    if problem.status == "optimal":
        assert np.isclose(problem.value, truth.value, rtol=2e-6, atol=2e-6)
        assert np.isclose(problem.value, problem.objective.value, rtol=1e-6, atol=1e-6)
        assert all(np.max(row.violation()) <= 1e-7 * unit for row in problem.constraints[:1])
        assert all(row.dual_value is not None for row in problem.constraints)
        schedule = result.schedule
        assert len(schedule.shares) <= len(schedule.load) + 1
        atoms = [a for a in map(scheduled_capacity, problem.constraints) if a is not None]
        span = max(float(atom.args[1].value) for atom in atoms)
        assert np.all(span * schedule.shares @ schedule.rates >= schedule.load - 1e-9 * unit)
    return problem.status


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(int(sys.argv[1])):
        try:
            outcomes[judge(seed, unit=[1.0, 1e9, 1e-6][seed % 3])] += 1
        except (AssertionError, cp.SolverError) as error:
            outcomes[type(error).__name__] += 1
            print(f"seed {seed}: {error!r}")
    print(dict(outcomes))
