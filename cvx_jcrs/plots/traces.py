"""Simulations side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real

from matplotlib.axes import Axes

from cvx_jcrs.plots.axes import LITERAL, axes
from cvx_jcrs.simulation.trace import Trace

Traces = Trace | Iterable[Trace] | Mapping[str, Trace]

# An axis turns logarithmic when the traces differ by more than this factor along it.
_WIDE = 10.0


def convergence(traces: Traces, ax: Axes | None = None) -> Axes:
    """Draw each trace's rate error ‖x − x*‖/‖x*‖ by slot, and return the axes.

    ``traces`` is one trace, a list of them, or a dict from labels to traces.
    """
    labelled = _labelled(traces)
    ax = _draw(labelled, "error", "rate error ‖x − x*‖ / ‖x*‖", ax)
    if any((trace.error > 0).any() for _, trace in labelled):
        ax.set_yscale("log", nonpositive="mask")
    return ax


def backlog(traces: Traces, ax: Axes | None = None) -> Axes:
    """Draw each trace's total physical queue by slot, and return the axes.

    ``traces`` is one trace, a list of them, or a dict from labels to traces.
    """
    labelled = _labelled(traces)
    ax = _draw(labelled, "backlog", "total physical queue", ax)
    peaks = [trace.backlog.max() for _, trace in labelled]
    if max(peaks) > _WIDE * min(peaks) > 0:
        ax.set_yscale("log", nonpositive="mask")
    return ax


def _draw(labelled: list[tuple[str, Trace]], field: str, title: str, ax: Axes | None) -> Axes:
    ax = axes(ax, 6.4, 4.0)
    for label, trace in labelled:
        marker = "o" if len(trace.slots) == 1 else ""
        ax.plot(trace.slots, getattr(trace, field), label=label, linewidth=1.3, marker=marker)
    lengths = [trace.slots[-1] for _, trace in labelled]
    if max(lengths) > _WIDE * min(lengths):
        ax.set_xscale("log")
    ax.set(xlabel="slot", ylabel=title)
    ax.grid(alpha=0.25)
    for text in ax.legend(fontsize="small").get_texts():
        text.set(**LITERAL)
    return ax


def _labelled(traces: Traces) -> list[tuple[str, Trace]]:
    given = traces.values() if isinstance(traces, Mapping) else traces
    listed = list(given) if isinstance(given, Iterable) else [given]
    for trace in listed:
        if not isinstance(trace, Trace):
            raise TypeError(f"Expected a trace from simulate(), not {type(trace).__name__}.")
    if not listed:
        raise ValueError("There are no traces to draw.")
    if isinstance(traces, Mapping):
        return [(str(label), trace) for label, trace in traces.items()]
    runs = Counter(trace.policy for trace in listed)
    shared = Counter(setting for trace in listed for setting in _settings(trace))
    # Runs of one policy are told apart by the parameters in which they differ.
    return [
        (", ".join([t.policy, *(s[1] for s in _settings(t) if shared[s] < runs[t.policy])]), t)
        for t in listed
    ]


def _settings(trace: Trace) -> list[tuple[str, str]]:
    return [
        (trace.policy, f"{name} = {float(value):.4g}")
        for name, value in trace.parameters.items()
        if isinstance(value, Real)
    ]
