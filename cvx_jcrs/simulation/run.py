"""`simulate`: the loop over slots."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from cvx_jcrs.core.model import Model
from cvx_jcrs.modeling.extraction.extract import extract
from cvx_jcrs.simulation import policies
from cvx_jcrs.simulation.checks import whole
from cvx_jcrs.simulation.events import Event, epochs
from cvx_jcrs.simulation.fading import ChannelStates
from cvx_jcrs.simulation.queues import Queues
from cvx_jcrs.simulation.recorder import Recorder, Reporter
from cvx_jcrs.simulation.slot import Slot, State, read_only
from cvx_jcrs.simulation.trace import Trace
from cvx_jcrs.solvers.driver import Stalled
from cvx_jcrs.support.errors import JCRSWarning


def simulate(
    problem: cp.Problem,
    policy: str | Callable[..., Any] = "uzawa",
    slots: int = 1000,
    seed: int | None = 0,
    *,
    events: Iterable[Event] = (),
    every: int = 1,
    verbose: bool | None = None,
    callback: Callable[[State], object] | None = None,
    **parameters: Any,
) -> Trace:
    """Run a policy on the problem's network, from empty queues. The problem is left as it was.

    Parameters
    ----------
    problem : cvxpy.Problem
        A problem in the paper's model: utilities of rates, any path, and capacities of links.
    policy : str, function or class
        "uzawa", "uzawa-bounded", "uzawa-momentum", "local", "proximal", "backpressure",
        "heavy-ball", "nesterov", "opportunistic" or "second-order". Or your own: a function from a
        `Slot` to ``(x, r)``, or a class that is built from the model and whose instances are such
        functions.
    slots : int
    seed : int or None
        Fixes the channel states of a fading network, which are the same for every policy.
    events : iterable of (slot, link, capacity)
        From that slot on, the link has that capacity. A link is an index or ``(from, to)``.
    every : int
        Record only every so many slots, and the last.
    verbose : bool, optional
        Show progress on standard error. By default only a long run on a terminal does.
    callback : callable, optional
        Called with a `State` after every slot. Returning True stops the run.
    **parameters
        The policy's parameters, in the problem's units.

    Returns
    -------
    Trace
        After Ctrl-C, or if the policy breaks down, the slots so far, with a warning.
    """
    slots, every = whole("slots", slots), whole("every", every)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable; got {callback!r}.")
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be a whole number, at least 0; got {seed!r}.") from None
    model = extract(problem)
    model.require_papers("simulate")
    models = epochs(model, events, slots)
    model = models[1]
    queues, recorder = Queues(model.topology), Recorder(model.topology, slots, every)
    name, decide = policies.start(policy, model, parameters)
    reporter, done = Reporter(name, slots, verbose), 0
    try:
        for slot in _slots(models, slots, queues, rng):
            rates, routing = decide(slot)
            queues.advance(rates, routing)
            virtual = getattr(decide, "virtual_queues", None)
            state = State(
                slot.number,
                read_only(rates),
                read_only(routing),
                slot.queues,
                None if virtual is None else read_only(np.asarray(virtual)),
                queues.residual,
            )
            recorder.add(state, queues)
            reporter.update(done := slot.number, queues.backlog)
            if callback and isinstance(stop := callback(state), bool | np.bool_) and stop:
                break
    except (KeyboardInterrupt, Stalled) as end:
        if not done:
            raise
        cause = end if isinstance(end, Stalled) else "Interrupted"
        warnings.warn(f"{cause}: the trace ends at slot {done:,}.", JCRSWarning, stacklevel=2)
    finally:
        reporter.finish(done, queues.backlog)
    return recorder.trace(name, dict(getattr(decide, "parameters", parameters)), models)


def _slots(
    models: dict[int, Model], slots: int, queues: Queues, rng: np.random.Generator
) -> Iterator[Slot]:
    lengths, starts = read_only(queues.lengths), [*models, slots + 1]
    for first, last, model in zip(starts[:-1], starts[1:], models.values(), strict=True):
        states = ChannelStates(model.region, rng)
        for number in range(first, last):
            yield Slot(number, model, states.draw(), lengths)
