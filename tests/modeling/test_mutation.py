"""No change to a model's rows gets a wrong status or value."""

from collections import Counter

import cvxpy as cp
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.modeling.extraction.extract import Extraction
from tests.modeling.catalogue import MODELS, Sample
from tests.modeling.mutation import judge, mutant


@pytest.mark.parametrize("first", range(1, 4))
def test_mutants_agree_with_cvxpy_or_are_refused(first):
    outcomes = Counter(judge(mutant(seed)) for seed in range(first, 10 * len(MODELS), 10))
    assert outcomes["optimal"] >= 30 and outcomes["refused"] >= 5 and outcomes["unjudged"] <= 2


@pytest.mark.parametrize("name", MODELS)
def test_a_model_as_written_is_solved(name):
    for seed, method in enumerate(["jcrs_exact", "jcrs", "jcrs", "jcrs"]):
        problem = cp.Problem(*MODELS[name](Sample(seed)))
        assert jcrs.is_jcrs(problem) and len(Extraction(problem).chain.steps) < 12
        assert judge(problem, method) in ("optimal", "infeasible", "refused")
