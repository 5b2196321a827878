"""Problems whose solves take far longer than any test waits, and ways to run and stop them."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import cvx_jcrs as jcrs
from benchmarks.networks import grid
from cvx_jcrs.scheduling.projection.solver import QuadraticProgram

posix = pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")


def tangle():
    """Random conflicts among 360 links: too many sets for a diagram, and too hard for CP-SAT."""
    net = grid(10)
    pairs = nx.gnp_random_graph(len(net.links), 0.05, seed=0).edges
    return net, jcrs.Conflicts(net, pairs, work_limit=1e4)


def radio_problem(net, oracle):
    x, r = net.variables()
    constraints = [net.conservation(x, r), net.schedulable(r, oracle)]
    return cp.Problem(cp.Maximize(cp.sum(cp.log(x))), constraints)


def long_osqp_solve(max_iter=2**30):
    """Runs for ``max_iter`` iterations, as its tolerance cannot be met."""
    rng = np.random.default_rng(0)
    program = QuadraticProgram(np.ones(40), sparse.csr_array(rng.random((20, 40))), max_iter)
    return program.solve(-rng.random(40), np.zeros(20), np.ones(20), 1e-300)


def run_script(script, **variables):
    """Run Python in a new process, with these environment variables."""
    words, root = [sys.executable, "-c", script], Path(__file__).parents[2]
    return subprocess.run(
        words, env=os.environ | variables, cwd=root, capture_output=True, text=True
    )


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@contextmanager
def ctrl_c_inside(owner, name, delay=0.2):
    """Press Ctrl-C once, a little after a method is first called."""
    method, timer = getattr(owner, name), threading.Timer(delay, press_ctrl_c)

    def watched(*arguments, **options):
        if timer.ident is None:
            timer.start()
        return method(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, watched)
        try:
            yield
        finally:
            timer.cancel()
