"""Kernels without a cache, with a damaged one, and without the compiler."""

import gc
import json
import os
import runpy
import time

import numba
import pytest
from numba.core import event

import cvx_jcrs as jcrs
from jcrs_oracles.runtime import compile
from jcrs_oracles.runtime.clock import clock
from jcrs_oracles.runtime.deadline import seconds_left, time_limit
from tests.cases import line, random_network
from tests.conditions import hard

SOURCE = """
from cvx_jcrs.support.compiled import kernel

@kernel
def double(x):
    return 2 * x
"""
INTERPRETED = """
import json
import cvx_jcrs as jcrs
from tests.cases import ROUTES, line, random_network

net = random_network(0)
values = [net.problem(oracle=hops and jcrs.KHop(net, hops)).solve(**route, tol=1e-3)
          for hops in (None, 1, 2) for route in (ROUTES["default"], ROUTES["exact"])]
values.append(net.problem().solve(**ROUTES["uzawa"], tol=1e-3))
values.append(line().problem(alpha=0.5).solve(method="jcrs"))
values.append(jcrs.simulate(net.problem(), "local", slots=20).backlog[-1])
print(json.dumps(values))
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "module.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "module.py"), run_name="__main__")["double"]


def test_no_place_for_a_cache(load, tmp_path, monkeypatch):
    # A file in the way stops root too, as permissions would not.
    (tmp_path / "__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert load()(2) == 4
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_cache_that_goes_away_after_the_import(load, tmp_path):
    double = load()
    (tmp_path / "__pycache__").rmdir()
    (tmp_path / "__pycache__").touch()
    assert double(2) == 4


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_a_miss_and_heals(load, tmp_path, pattern, kept):
    load()(2)
    (file,) = tmp_path.rglob(pattern)
    os.truncate(file, int(kept * file.stat().st_size))
    for hits in (0, 1):
        double = load()
        assert double(2) == 4
        assert double.stats.cache_hits.total() == hits


def test_without_the_compiler():
    run = hard.run_script(INTERPRETED, NUMBA_DISABLE_JIT="1")
    assert (run.returncode, run.stderr) == (0, "")
    net = random_network(0)
    best = [
        net.problem(oracle=hops and jcrs.KHop(net, hops)).solve(method="jcrs", tol=1e-6)
        for hops in (None, 1, 2)
    ]
    *values, roots, backlog = json.loads(run.stdout)
    assert values == pytest.approx(
        [best[i] for i in (0, 0, 1, 1, 2, 2, 0)], abs=1e-3 * net.weights.sum()
    )
    assert roots == pytest.approx(line().problem(alpha=0.5).solve(method="jcrs"))
    assert backlog == pytest.approx(jcrs.simulate(net.problem(), "local", slots=20).backlog[-1])


def test_compiling_is_announced_and_stops_the_clock(load, caplog):
    def slow():
        readings.append((clock(), seconds_left()))
        time.sleep(0.01)

    readings, listener = [], compile._Before(slow)
    compile._announce.cache_clear()
    with time_limit(100), event.install_listener("numba:run_pass", listener):
        assert load()(2) == 4
    assert len(readings) > 1 and len(set(readings)) == 1
    assert clock() > readings[0][0] and gc.isenabled()
    assert ["compiling" in message for message in caplog.messages] == [True]

    caplog.clear()
    compile._announce.cache_clear()
    assert load()(2) == 4 and not caplog.messages
