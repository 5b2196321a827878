"""A real SIGINT, in the places that would not notice it by themselves."""

import ctypes
import json
import signal
from types import SimpleNamespace

import numpy as np
import osqp
import pytest
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from ortools.sat.python.cp_model import CpSolver
from typer.testing import CliRunner

import cvx_jcrs as jcrs
from cvx_jcrs.certificate import flow_paths, outcome
from cvx_jcrs.solvers.halpern.method import PathSplitting
from cvx_jcrs.solvers.uzawa.slot import Uzawa
from cvx_jcrs.support.signals import call_osqp
from jcrs_command import app
from jcrs_oracles.runtime.compile import compiled
from tests.audit import audit_point
from tests.cases import random_network
from tests.conditions import hard

pytestmark = hard.posix


def before_call(monkeypatch, owner, name, number, action=hard.press_ctrl_c):
    function, calls = getattr(owner, name), []

    def watched(*arguments):
        calls.append(name)
        if len(calls) == number:
            action()
        return function(*arguments)

    monkeypatch.setattr(owner, name, watched)


def interrupted_command(words):
    run = CliRunner().invoke(app, [*words.split(), "--json"], catch_exceptions=False)
    assert run.exit_code == 130
    return json.loads(run.stdout)


def test_in_cp_sat():
    net, oracle = hard.tangle()
    oracle._diagram = None
    problem = hard.radio_problem(net, oracle)
    with hard.ctrl_c_inside(CpSolver, "solve"), pytest.warns(jcrs.JCRSWarning, match="Interrupted"):
        problem.solve(method="jcrs", max_iter=20)
    audit_point(net, jcrs.result(problem))
    assert jcrs.result(problem).gap < np.inf


def test_in_osqp_under_the_command(monkeypatch):
    def stuck():
        with hard.ctrl_c_inside(osqp.OSQP, "solve"):
            hard.long_osqp_solve()

    before_call(monkeypatch, Uzawa, "step", 15, stuck)
    found = interrupted_command("solve abilene --algorithm uzawa")
    assert found["status"] == "user_limit"
    assert min(flow["rate"] for flow in found["flows"]) > 0


def test_after_osqps_last_look_at_its_flag():
    def finishing():
        library = ctypes.CDLL(osqp.OSQP(algebra="builtin").ext.__file__)
        library.osqp_start_interrupt_listener()
        hard.press_ctrl_c()
        library.osqp_end_interrupt_listener()
        return SimpleNamespace(info=SimpleNamespace(status_val=osqp.SolverStatus.OSQP_SOLVED))

    with pytest.raises(KeyboardInterrupt):
        call_osqp(finishing)


def test_osqp_goes_on_where_ctrl_c_is_ignored():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with hard.ctrl_c_inside(osqp.OSQP, "solve", delay=0.01):
        assert np.isfinite(hard.long_osqp_solve(20_000)[0]).all()


def test_in_the_estimate_of_rho(monkeypatch):
    before_call(monkeypatch, PathSplitting, "advance", 2)
    net = random_network(0, n=20, extra=40, n_flows=15)
    problem = net.problem()
    with pytest.warns(jcrs.JCRSWarning, match="Interrupted after 0 iterations"):
        problem.solve(method="jcrs", algorithm="uzawa")
    audit_point(net, jcrs.result(problem))
    assert jcrs.result(problem).gap < np.inf


@pytest.mark.parametrize("policy", ["uzawa", "backpressure", "second-order"])
def test_in_the_estimate_of_a_policys_scales(policy, monkeypatch):
    before_call(monkeypatch, PathSplitting, "advance", 1)
    with pytest.raises(KeyboardInterrupt):
        jcrs.simulate(random_network(0).problem(), policy, slots=5)


def test_an_interrupted_simulation_does_not_go_on_to_solve_for_the_optimum(monkeypatch):
    before_call(monkeypatch, Uzawa, "step", 5)
    found = interrupted_command("simulate abilene")
    assert [row["error"] for row in found["trace"]] == [None] * 4


@pytest.mark.parametrize(
    ("module", "name"), [(outcome, "cancel_cycles"), (flow_paths, "strip_paths")]
)
def test_in_a_kernel_that_is_first_needed_after_the_last_iteration(module, name, monkeypatch):
    before_call(monkeypatch, module, name, 1)
    found = interrupted_command("solve abilene")
    assert {path["flow"] for path in found["paths"]} == set(range(110))


def test_in_a_callback_from_llvm():
    engine = cpu_target.target_context.codegen()._engine
    notify, fetch = JITCodeLibrary._object_compiled_hook, JITCodeLibrary._object_getbuffer_hook

    def pressing(*arguments):
        hard.press_ctrl_c()
        notify(*arguments)

    double = compiled(eval("lambda x: 2 * x"))  # with no file, it is never found in a cache
    engine.set_object_cache(pressing, fetch)
    try:
        with pytest.raises(KeyboardInterrupt):
            double(1)
    finally:
        engine.set_object_cache(notify, fetch)
    assert double(2) == 4
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
