"""MaxWeight as a 0-1 program for OR-Tools' CP-SAT."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from jcrs_oracles._base import Bools, Ints


class Program:
    """Choose items of greatest total score. The rows are built once; only the scores change."""

    def __init__(self, size: int, cliques: Iterable[list[int]], work_limit: float) -> None:
        from ortools.sat.python import cp_model

        self._model = cp_model.CpModel()
        self._items = [self._model.new_bool_var("") for _ in range(size)]
        self._work_limit = work_limit
        for clique in cliques:
            self._model.add_at_most_one(self._items[i] for i in clique)

    def solve(self, scores: Ints) -> tuple[Bools, int]:
        """The best choice found within the work limit, and a bound on every choice's score."""
        from ortools.sat.python import cp_model

        model = self._model.clone()
        wanted = np.flatnonzero(scores > 0)
        model.proto.objective.vars.extend(wanted.tolist())
        model.proto.objective.coeffs.extend((-scores[wanted]).tolist())
        for item in np.flatnonzero(scores <= 0).tolist():
            model.proto.variables[item].domain[1] = 0
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.linearization_level = 2
        solver.parameters.max_deterministic_time = self._work_limit
        status = solver.solve(model)
        total = int(scores[wanted].sum())
        if status == cp_model.UNKNOWN:
            return np.zeros(len(scores), dtype=bool), total
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            raise RuntimeError(f"CP-SAT failed on a MaxWeight problem: {status}.")
        response = solver.response_proto
        chosen = np.array(list(response.solution), dtype=bool)
        return chosen, min(total, -response.inner_objective_lower_bound)
