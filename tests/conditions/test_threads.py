"""Solves in threads leave the process as they found it."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import osqp
import pytest

from tests.cases import ROUTES, random_network
from tests.conditions import hard

OUTLIVING = """
import threading
import cvx_jcrs as jcrs
from benchmarks.networks import erdos_renyi
from tests.cases import ROUTES, line
from tests.conditions.hard import grid, radio_problem

def solve():
    threading.main_thread().join()
    net = grid(2)
    radio = jcrs.SINR.from_positions(net, {n: n for n in net.nodes}, threshold=5, noise=0.05)
    problems = [(erdos_renyi(100, 500, 100, 0).problem(), "default")]
    problems += [(radio_problem(net, radio), "default"), *((line().problem(), r) for r in ROUTES)]
    for problem, route in problems:
        problem.solve(**ROUTES[route], tol=1e-2)
        print(problem.status)

threading.Thread(target=solve).start()
"""


@hard.posix
def test_warning_filters_and_ctrl_c_are_as_before():
    routes = [ROUTES["osqp"], *({**ROUTES["exact"], "solver": s} for s in (None, "OSQP", "SCS"))]

    def solve(route):
        return random_network(0).problem().solve(**route, tol=1e-3)

    alone = [solve(route) for route in routes]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, routes * 2)) == alone * 2
        list(pool.map(hard.long_osqp_solve, [1_000, 2_000, 3_000, 4_000]))
    assert warnings.filters == filters
    with pytest.raises(KeyboardInterrupt):
        hard.press_ctrl_c()


@hard.posix
def test_osqp_in_a_thread_leaves_ctrl_c_to_the_main_one():
    with ThreadPoolExecutor(1) as pool, hard.ctrl_c_inside(osqp.OSQP, "solve", delay=0.02):
        with pytest.raises(KeyboardInterrupt):
            solve = pool.submit(hard.long_osqp_solve, 30_000)
            time.sleep(30)
        assert solve.exception() is None


def test_a_thread_that_outlives_the_main_one_finishes():
    run = hard.run_script(OUTLIVING, NUMBA_NUM_THREADS="2")
    assert run.stdout.split() == ["optimal"] * 6, run.stderr
