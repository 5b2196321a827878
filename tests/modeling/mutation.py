"""Models with a few rows changed, solved by us and by CVXPY. Only a wrong answer fails.

``python -m tests.modeling.mutation 20000`` runs that many cases, and prints the seeds that fail.
"""

import sys
import warnings
from collections import Counter
from contextlib import suppress

import cvxpy as cp
import numpy as np

import cvx_jcrs as jcrs
import tests.modeling.idioms  # noqa: F401 (it adds its models)
from tests.modeling.catalogue import MODELS, Sample


def flat(expression):
    return cp.vec(expression, order="F")


class Block:
    """A linear constraint as ``matrix @ variables + constants``, equal to or at most 0."""

    def __init__(self, constraint, variables):
        self.equal, self.variables = isinstance(constraint, cp.constraints.Equality), variables
        rows = flat(constraint.expr)
        gradients, self.constants = rows.grad, np.atleast_1d(rows.value).astype(float)
        parts = [gradients.get(v, np.zeros((v.size, rows.size))) for v in variables]
        dense = [p.toarray() if hasattr(p, "toarray") else np.atleast_2d(p) for p in parts]
        self.matrix = np.vstack(dense).T

    def select(self, rows):
        self.matrix, self.constants = self.matrix[rows], self.constants[rows]

    def constraints(self):
        if not len(self.matrix):
            return []
        rows = self.matrix @ cp.hstack([flat(v) for v in self.variables]) + self.constants
        return [rows == 0 if self.equal else rows <= 0]


def drop_row(block, row, rng):
    block.select(np.arange(len(block.matrix)) != row)


def repeat_row(block, row, rng):
    block.select([*range(len(block.matrix)), row])


def add_sum_of_rows(block, row, rng):
    other = rng.integers(len(block.matrix))
    repeat_row(block, row, rng)
    block.matrix[-1] += block.matrix[other]
    block.constants[-1] += block.constants[other]


def reorder_rows(block, row, rng):
    block.select(rng.permutation(len(block.matrix)))


def scale_row(block, row, rng):
    factor = rng.choice([-1, -2.5, 0.1, 3])
    block.matrix[row] *= factor
    block.constants[row] *= factor


def change_entry(block, row, rng):
    if (held := np.flatnonzero(block.matrix[row])).size:
        block.matrix[row, rng.choice(held)] *= rng.choice([0, 0, -1, 0.5])


def add_entry(block, row, rng):
    block.matrix[row, rng.integers(block.matrix.shape[1])] += rng.choice([-1, 1])


def move_entry(block, row, rng):
    if (held := np.flatnonzero(block.matrix[row])).size:
        column, other = rng.choice(held), rng.integers(len(block.matrix))
        block.matrix[[row, other], column] = block.matrix[[other, row], column]


def keep_one_sign(block, row, rng):
    """As when a node's row is written with its gross outflow, and some of its inflow forgotten."""
    forgotten = (block.matrix[row] * rng.choice([-1, 1]) > 0) & (
        rng.random(block.matrix.shape[1]) < 0.8
    )
    block.matrix[row, forgotten] = 0


def change_constant(block, row, rng):
    block.constants[row] = rng.choice([0, -block.constants[row], block.constants[row] - 0.5])


def change_relation(block, row, rng):
    sign = rng.choice([-1, 1]) if block.equal else 1
    block.equal = not block.equal
    block.matrix, block.constants = sign * block.matrix, sign * block.constants


MUTATIONS = [
    *[drop_row, keep_one_sign, change_entry] * 2,
    *[repeat_row, add_sum_of_rows, reorder_rows, scale_row],
    *[add_entry, move_entry, change_constant, change_relation],
]


def name_of(seed):
    return list(MODELS)[seed // 10 % len(MODELS)]


def mutant(seed):
    rng, build = np.random.default_rng([seed, 1]), MODELS[name_of(seed)]
    objective, constraints = build(Sample(seed, rough=rng.random() < 0.3))
    variables = cp.Problem(objective, constraints).variables()
    for variable in variables:
        variable.save_value(np.zeros(variable.shape))
    linear = [c for c in constraints if c.expr.is_affine()]
    blocks = {}
    for _ in range(rng.choice([0, 1, 1, 1, 2, 3]) * bool(linear)):
        chosen = linear[rng.integers(len(linear)) * (rng.random() < 0.7)]
        block = blocks[chosen] = blocks.get(chosen) or Block(chosen, variables)
        if len(block.matrix):
            MUTATIONS[rng.integers(len(MUTATIONS))](block, rng.integers(len(block.matrix)), rng)
    changed = [
        new for c in constraints for new in (blocks[c].constraints() if c in blocks else [c])
    ]
    return cp.Problem(objective, changed)


def truth(problem):
    """CVXPY's status and value, or None where its solvers cannot tell."""
    copy = cp.Problem(problem.objective, problem.constraints)
    # An interior point cannot tell a utility of −∞ from a very low one, so ask for room first.
    room = cp.Variable()
    inside = [room <= -rule.expr for rule in poles(problem.objective.expr)]
    if inside:
        widest = cp.Problem(cp.Maximize(room), [*problem.constraints, *inside, room <= 1])
        widest.solve(solver=cp.HIGHS if widest.is_lp() else cp.CLARABEL)
        if widest.value < 1e-7:
            return "infeasible", None
    for solver in (cp.HIGHS, cp.CLARABEL) if copy.is_lp() else (cp.CLARABEL,):
        try:
            copy.solve(solver=solver)
        except (cp.SolverError, ValueError):
            continue
        if copy.status == "optimal" and max(abs(v.value).max() for v in copy.variables()) > 1e4:
            return (
                "unbounded",
                None,
            )  # a logarithm has no ray, so the solver stops somewhere far out
        if copy.status in ("optimal", "infeasible", "unbounded") and not np.isnan(copy.value):
            return copy.status, copy.value
    return None


def poles(expression):
    """The edges of the objective's domain at which it is infinite."""
    kind = type(expression).__name__
    steep = kind == "log" or (kind.startswith("Power") and expression.p.value < 0)
    own = [expression.args[0] >= 0] if steep else []
    return own + [rule for argument in expression.args for rule in poles(argument)]


def assert_duals_prove(problem, value):
    """KKT: the duals have their signs, and the Lagrangian peaks at the value, near the answer."""
    sign = 1 if isinstance(problem.objective, cp.Maximize) else -1
    lagrangian, scale = sign * problem.objective.expr, 1 + abs(value)
    for constraint in problem.constraints:
        duals = np.asarray(constraint.dual_value)
        assert duals.shape == constraint.shape and np.isfinite(duals).all()
        if isinstance(constraint, cp.constraints.Inequality):
            assert duals.min(initial=0) >= -1e-9 * (scale + abs(duals).max(initial=0))
            duals = duals.clip(min=0)
        if abs(duals).max(initial=0) > 1e6:  # a flow that can get nothing has no finite price
            return
        lagrangian -= cp.sum(cp.multiply(duals, constraint.expr))
    values = {variable: variable.value for variable in problem.variables()}
    near = [cp.abs(variable - at) <= 1 for variable, at in values.items()]
    relaxed = cp.Problem(cp.Maximize(lagrangian), near)
    with suppress(cp.SolverError):
        relaxed.solve(solver=cp.CLARABEL)
    if (
        relaxed.status == "optimal"
        and "Optimal, as is" not in problem.solver_stats.extra_stats.message
    ):
        assert not relaxed.value > sign * value + 1e-4 * scale, f"the duals allow {relaxed.value}"


def judge(problem, method="jcrs"):
    """What became of the problem. Raises an AssertionError if that is wrong."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        accepted = jcrs.is_jcrs(problem)
        try:
            value = problem.solve(method=method, tol=1e-6, max_iter=30_000)
        except jcrs.NotJCRSError as error:
            way_out = str(error).endswith('(method="jcrs_exact").')
            assert way_out or "NaN or infinite" in str(error), f"no way out of: {error}"
            assert not accepted, f"is_jcrs accepted what the solve refused: {error}"
            return "refused"
        assert accepted or method == "jcrs_exact", "is_jcrs refused what was solved"
        status = problem.status
        if status == "optimal":
            assert all(np.max(c.violation(), initial=0) < 1e-8 for c in problem.constraints)
            assert abs(problem.objective.value - value) < 1e-8 * (1 + abs(value))
            assert_duals_prove(problem, value)
        if (expected := truth(problem)) is None:
            return "unjudged"
    assert status == expected[0], f"{status}, but CVXPY says {expected[0]}"
    if status == "optimal":
        # CVXPY's feasibility tolerance of 1e-8 is worth 1e-4 under a square root.
        rooted = "Power" in "".join(atom.__name__ for atom in problem.atoms())
        slack = 1e-3 * rooted + 2e-5 * (1 + abs(value))
        assert abs(value - expected[1]) <= slack, f"{value}, but CVXPY says {expected[1]}"
    return status


if __name__ == "__main__":
    outcomes = Counter()
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    for seed in range(first, first + int(sys.argv[1])):
        try:
            outcomes[judge(mutant(seed), "jcrs_exact" if seed % 10 == 0 else "jcrs")] += 1
        except Exception as error:
            outcomes["WRONG"] += 1
            print(seed, name_of(seed), type(error).__name__, str(error)[:300], flush=True)
    print(dict(outcomes))
    sys.exit("WRONG" in outcomes)
