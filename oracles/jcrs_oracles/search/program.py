"""MaxWeight as a 0-1 program for OR-Tools' CP-SAT."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from jcrs_oracles.base import Bools, Floats, Ints
from jcrs_oracles.runtime.deadline import check_time, seconds_left
from jcrs_oracles.runtime.interrupts import interruptibly

_BUDGET = 2**20
_SETTINGS = {
    # One worker gives the same answer on every run.
    "num_workers": 1,
    # Presolve in 9.15 sums coefficients in 32 bits, and then certifies wrong optima.
    "cp_model_presolve": False,
    # Ctrl-C belongs to the caller.
    "catch_sigint_signal": False,
    # The clique rows are tight, so the time is best spent on their plain LP.
    "linearization_level": 2,
    "add_lp_constraints_lazily": False,
    "cut_level": 0,
    "cp_model_probing_level": 0,
    "symmetry_level": 0,
    "use_sat_inprocessing": False,
}


class Program:
    """Choose items of greatest total score. The rows are built once; only the scores change."""

    def __init__(
        self,
        size: int,
        cliques: Iterable[list[int]],
        feasible: Callable[[Bools], bool] | None = None,
    ) -> None:
        from ortools.sat.python import cp_model

        self._model = cp_model.CpModel()
        self._items = [self._model.new_bool_var("") for _ in range(size)]
        self._feasible = feasible
        for clique in cliques:
            check_time()
            self._model.add_at_most_one(self._items[i] for i in clique)

    def add_budget(self, item: int, costs: Floats) -> None:
        """If ``item`` is chosen, the chosen costs sum to at most 1.

        Costs are rounded down, which keeps bounds true but lets a few wrong choices through.
        """
        check_time()
        whole = (costs * _BUDGET).astype(np.int64)
        if whole.sum() > _BUDGET:
            spent = sum(int(whole[i]) * self._items[i] for i in np.flatnonzero(whole))
            self._model.add(spent <= _BUDGET).only_enforce_if(self._items[item])

    def solve(self, scores: Ints, work: float) -> tuple[Bools, int, float]:
        """The best choice found in time, a bound on every score, and the part of ``work`` used.

        A choice that fails ``feasible`` is ruled out with its supersets, and the search repeated.
        """
        from ortools.sat.python import cp_model

        model = self._model.clone()
        wanted = np.flatnonzero(scores > 0)
        model.proto.objective.vars.extend(wanted.tolist())
        model.proto.objective.coeffs.extend((-scores[wanted]).tolist())
        for item in np.flatnonzero(scores <= 0).tolist():
            model.proto.variables[item].domain[1] = 0
        solver = cp_model.CpSolver()
        for name, value in _SETTINGS.items():
            setattr(solver.parameters, name, value)
        bound, spent = int(scores[wanted].sum()), 0.0
        while spent < work and bound > 0 and (seconds := seconds_left()):
            solver.parameters.max_deterministic_time = work - spent
            solver.parameters.max_time_in_seconds = seconds
            status = interruptibly(partial(solver.solve, model), solver.stop_search)
            response = solver.response_proto
            # A tiny search reports almost no work, yet the repeats must end.
            spent += max(response.deterministic_time, 1e-2)
            if status == cp_model.UNKNOWN:
                break
            if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                raise RuntimeError(f"CP-SAT failed on a MaxWeight problem: {status}.")
            chosen = np.array(list(response.solution), dtype=bool)
            bound = min(bound, -response.inner_objective_lower_bound)
            if self._feasible is None or self._feasible(chosen):
                return chosen, bound, spent
            model.add_bool_or(
                ~model.get_bool_var_from_proto_index(int(i)) for i in chosen.nonzero()[0]
            )
        return np.zeros(len(scores), dtype=bool), bound, spent
