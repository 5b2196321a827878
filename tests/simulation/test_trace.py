"""What a run records, how it ends, and what it leaves alone."""

import csv
import itertools

import networkx as nx
import numpy as np
import pytest

import cvx_jcrs as jcrs
from cvx_jcrs.simulation import recorder
from tests.simulation.models import CHAIN_RATES, chain


def test_rows_error_and_utility():
    trace = jcrs.simulate(chain().problem(), slots=50, rho=2.0)
    assert trace.slots.tolist() == list(range(1, 51))
    assert trace.parameters["rho"] == 2.0
    np.testing.assert_allclose(trace.rates[0], 0.5**0.5)  # 1/x = ρx, from empty queues
    assert trace.backlog[0] == pytest.approx(trace.rates[0].sum())
    distances = np.linalg.norm(trace.rates - CHAIN_RATES, axis=1)
    np.testing.assert_allclose(trace.error, distances / np.linalg.norm(CHAIN_RATES), atol=1e-7)
    np.testing.assert_allclose(trace.utility, np.log(trace.rates).sum(axis=1))
    assert trace.virtual_queues[-1] == pytest.approx(np.abs(trace.final.virtual_queues).sum())
    assert "uzawa: 50 slots" in repr(trace)


def test_delay_along_an_idle_path_is_its_hop_count():
    problem = jcrs.Network(nx.path_graph(5, nx.DiGraph), [(0, 4)], capacity=1).problem()
    trace = jcrs.simulate(problem, lambda slot: ([0.5], np.ones((4, 1))), 2000)
    assert trace.throughput[:6, 0].tolist() == [0, 0, 0, 0, 0.5, 0.5]
    assert trace.delay[-1] == pytest.approx(4, rel=1e-3)
    assert np.isnan(trace.virtual_queues).all()


def test_thinning_keeps_the_same_run():
    full, thin = (jcrs.simulate(chain().problem(), slots=25, every=every) for every in (1, 10))
    assert thin.slots.tolist() == [10, 20, 25]
    for name in "rates", "backlog", "residual", "error", "injected", "delivered", "delay":
        np.testing.assert_array_equal(getattr(thin, name), getattr(full, name)[[9, 19, 24]])
    means = [part.mean(axis=0) for part in np.split(full.throughput, [10, 20])]
    np.testing.assert_allclose(thin.throughput, means)


def test_the_problem_is_left_as_it_was():
    problem = chain().problem()
    assert jcrs.simulate(problem, slots=5).error[-1] > 0
    assert problem.status is None and all(v.value is None for v in problem.variables())
    problem.solve(method="jcrs")
    result, values = jcrs.result(problem), [v.value.copy() for v in problem.variables()]
    assert jcrs.simulate(problem, slots=5, events=[(2, 0, 0.5)]).error[-1] > 0
    assert jcrs.result(problem) is result
    assert all(map(np.array_equal, values, (v.value for v in problem.variables())))


def test_csv_holds_every_number_and_keeps_names_as_text(tmp_path):
    net = jcrs.Network(nx.DiGraph([("=1+1", "Köln, DE")]), [("=1+1", "Köln, DE")], capacity=1)
    trace = jcrs.simulate(net.problem(), slots=7, every=3)
    trace.to_csv(path := tmp_path / "trace.csv")
    header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
    assert header[-2:] == ["rate 0: =1+1 -> Köln, DE", "throughput 0: Köln, DE"]
    columns = np.array(rows, dtype=float).T
    expected = [getattr(trace, name) for name in header[1:-2]]
    np.testing.assert_array_equal(
        columns, [trace.slots, *expected, trace.rates[:, 0], trace.throughput[:, 0]]
    )


def test_a_callback_can_stop_the_run():
    trace = jcrs.simulate(chain().problem(), every=4, callback=lambda state: state.slot == 6)
    assert trace.slots.tolist() == [4, 6]


def test_ctrl_c_keeps_the_slots_so_far():
    def press(state):
        if state.slot == 8:
            raise KeyboardInterrupt

    with pytest.warns(jcrs.JCRSWarning, match="Interrupted: the trace ends at slot 8"):
        trace = jcrs.simulate(chain().problem(), callback=press)
    np.testing.assert_array_equal(trace.rates, jcrs.simulate(chain().problem(), slots=8).rates)


def test_a_breakdown_ends_the_run_with_a_warning():
    net = chain()
    net.floors[0] = 2.0
    with pytest.warns(jcrs.JCRSWarning, match="Newton step broke down.*ends at slot"):
        trace = jcrs.simulate(net.problem(), "second-order", 5000)
    assert trace.slots[-1] < 5000
    assert np.isfinite(trace.backlog).all() and np.isfinite(trace.final.routing).all()


def test_progress_shows_only_when_asked_or_on_a_terminal(capsys, monkeypatch):
    problem, clock = chain().problem(), itertools.count()
    monkeypatch.setattr(recorder, "perf_counter", lambda: next(clock) / 2)
    jcrs.simulate(problem, slots=10)
    assert capsys.readouterr() == ("", "")
    jcrs.simulate(problem, slots=10, verbose=True)
    assert "uzawa: slot 2 of 10, backlog" in capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    jcrs.simulate(problem, slots=10)
    assert "4 s left\r" in capsys.readouterr().err
    jcrs.simulate(problem, slots=10, verbose=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"slots": 0}, ValueError, "slots must be a whole number"),
        ({"slots": np.inf}, ValueError, "slots must be a whole number"),
        ({"every": 2.5}, ValueError, "every must be a whole number"),
        ({"seed": -1}, ValueError, "seed must be"),
        ({"callback": 3}, TypeError, "callback must be callable"),
        ({"slots": 1e13}, jcrs.ModelTooLargeError, "every="),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        jcrs.simulate(chain().problem(), **options)
