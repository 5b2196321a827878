"""Arguments as other code passes them."""

import inspect

import cvxpy as cp
import numpy as np
import pytest

import cvx_jcrs as jcrs
from tests.cases import line
from tests.conditions.hard import grid

both = pytest.mark.parametrize("method", ["jcrs", "jcrs_exact"])


@both
def test_cvxpys_own_arguments_at_harmless_values(method):
    parameters = inspect.signature(cp.Problem._solve).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    value = line().problem().solve(method=method)
    for options in (defaults, {"ignore_dpp": True, "canon_backend": "SCIPY", "qcp": True}):
        assert line().problem().solve(method=method, **options) == value


@both
@pytest.mark.parametrize("name", ["gp", "nlp", "requires_grad"])
def test_what_cannot_be_honoured_is_refused(method, name):
    with pytest.raises(TypeError, match=f"{name}=True cannot be honoured"):
        line().problem().solve(method=method, **{name: True})


def test_only_the_exact_method_takes_a_solver():
    with pytest.raises(TypeError, match="jcrs_exact"):
        line().problem().solve(method="jcrs", solver=cp.SCS)


@pytest.mark.parametrize("net", [line(), grid(2)])
def test_a_flows_ends_may_be_a_list_or_an_array(net):
    problem = net.problem()
    problem.solve(method="jcrs")
    result, ends = jcrs.result(problem), np.array(net.flows[1])
    for flow in (list(net.flows[1]), ends, ends.tolist(), np.array(1)):
        assert result.paths(flow) == result.paths(1) != []
    with pytest.raises(ValueError, match="There is no flow"):
        result.paths([7, 8, 9])
