"""No change to a model's rows gets a wrong status or value."""

from collections import Counter

import cvxpy as cp
import pytest

from tests.modeling.catalogue import MODELS, Sample
from tests.modeling.mutation import judge, mutant


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_mutants_agree_with_cvxpy_or_are_refused(first):
    outcomes = Counter(judge(mutant(seed)) for seed in range(first, first + 100))
    assert outcomes["optimal"] >= 30 and outcomes["refused"] >= 10 and outcomes["unjudged"] <= 2


@pytest.mark.parametrize("method", ["jcrs", "jcrs_exact"])
@pytest.mark.parametrize("name", MODELS)
def test_a_model_as_written_is_solved(name, method):
    for seed in range(4):
        problem = cp.Problem(*MODELS[name](Sample(seed)))
        assert judge(problem, method) in ("optimal", "infeasible")
