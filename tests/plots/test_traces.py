"""The plots of traces."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import cvx_jcrs as jcrs
from cvx_jcrs.plots.traces import backlog, convergence
from tests.simulation.models import chain


@pytest.fixture(scope="module")
def traces():
    problem = chain().problem()
    runs = [jcrs.simulate(problem, slots=40, rho=1, tau=tau) for tau in (1, 1.5)]
    return [*runs, jcrs.simulate(problem, "backpressure", 2000, K=500)]


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(("plot", "field"), [(convergence, "error"), (backlog, "backlog")])
def test_each_trace_is_one_labelled_line(traces, plot, field):
    ax = Figure().subplots()
    assert plot(traces, ax) is ax
    assert labels(ax) == ["uzawa, tau = 1", "uzawa, tau = 1.5", "backpressure"]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    for line, trace in zip(ax.get_lines(), traces, strict=True):
        np.testing.assert_array_equal(line.get_data(), [trace.slots, getattr(trace, field)])


def test_one_trace_or_a_dict_whose_labels_stay_text(traces):
    assert labels(backlog(traces[0], Figure().subplots())) == ["uzawa"]
    ax = backlog({r"$\oops$": traces[0]}, Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    assert labels(ax) == [r"$\oops$"]


def test_anything_else_is_refused():
    with pytest.raises(TypeError, match="not Problem"):
        convergence(chain().problem())
    with pytest.raises(ValueError, match="no traces"):
        backlog([])
