"""The commands ``solve``, ``verify`` and ``simulate``."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import cvx_jcrs as jcrs
from cvx_jcrs.certificate.result import USER_LIMIT
from cvx_jcrs.modeling.direct import model_of
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.solvers.solve import solve as solve_model
from cvx_jcrs.support import ranks
from cvx_jcrs.support.files import in_pieces, write_atomically
from jcrs_command import inputs, mpi, records, tables
from jcrs_command.options import Simulate, Solve, Solving, Verify
from jcrs_command.summary import Summary
from jcrs_command.terminal import emit, follow_gap, noticing_ctrl_c, progress_bar, tell
from jcrs_oracles.runtime.clock import clock
from jcrs_oracles.runtime.interrupts import holding_ctrl_c

if TYPE_CHECKING:
    from cvx_jcrs.simulation.trace import Trace


class Exit(IntEnum):
    """The exit codes. The last two are what a shell reports for SIGINT and SIGPIPE."""

    OPTIMAL = 0
    FAILURE = 1
    BAD_INPUT = 2
    USER_LIMIT = 3
    INFEASIBLE = 4
    NOT_VERIFIED = 5
    INTERRUPTED = 130
    CLOSED_PIPE = 141


class _Solved(NamedTuple):
    result: jcrs.Result
    seconds: float
    code: Exit


def _goal(options: Solving) -> float:
    return Settings.tol if options.tol is None else options.tol


def _solve(method: Callable[[dict[str, Any]], jcrs.Result], options: Solving) -> _Solved:
    """``method`` takes the options of ``solve(method="jcrs")``."""
    names = "tol", "max_iter", "time_limit", "algorithm", "subproblems"
    given, start = {name: getattr(options, name) for name in names}, clock()
    with noticing_ctrl_c() as pressed, progress_bar("Solving") as bar, warnings.catch_warnings():
        # The status says the same.
        warnings.simplefilter("ignore", jcrs.JCRSWarning)
        result = method(given | {"progress": follow_gap(bar, _goal(options))})
        seconds = clock() - start
        # The first paths may need a compile. Ctrl-C then must not cut the output in two.
        with suppress(KeyboardInterrupt), holding_ctrl_c():
            if _shows_paths(options) and result.rates is not None and len(result.rates):
                result.paths(0)
        with suppress(KeyboardInterrupt):  # ranks raise at an exchange
            ranks.anyone(False)
    code = Exit.INTERRUPTED if ranks.anyone(pressed.is_set()) else Exit[result.status.upper()]
    return _Solved(result, seconds, code)


def _shows_paths(options: Solving) -> bool:
    if not isinstance(options, Solve):
        return False
    listed = not options.no_paths and (options.json or tables.folder_of(options.csv))
    return bool(listed or options.gateways or options.report)


def solve(options: Solve) -> Exit:
    mpi.require_same_command(options)
    files, folder = ranks.once(partial(_outputs, options))
    net, model = inputs.load(options, model_of)
    result, seconds, code = _solve(
        lambda given: solve_model(model, Settings.parse(given)).result, options
    )
    frame = None
    if options.frame is not None and result.schedule is not None:
        frame = result.schedule.frame(options.frame)
        if not (options.json or folder):
            tell("note", "the frame's slots are only in --json, and in a folder of --csv.")
    if options.json:
        about = records.heading("solve", net, options) | records.outcome(result, options)
        answer = records.json_text(
            about | records.solution(net, result, frame, not options.no_paths)
        )
    else:
        text = Summary(net, result.model.topology, options)
        answer = _lines(text.heading(), text.outcome(result, seconds), text.solution(result, frame))
    with _then_printing(answer):
        if folder:
            ranks.once(partial(os.makedirs, folder, exist_ok=True))
        texts = tables.texts(net, result, frame, not options.no_paths)
        for path, name in files.items():
            write_atomically(path, texts[name], marked=True)
        if options.report is not None:
            from cvx_jcrs.report import render

            write_atomically(options.report, render(result, net))
    return code


def _outputs(options: Solve) -> tuple[dict[str, str], str | None]:
    """The tables to write and their folder, if they and the report can be written."""
    files = tables.planned(options.csv, options.frame is not None)
    folder = tables.folder_of(options.csv)
    report = [] if options.report is None else [options.report]
    inputs.check_outputs([*files, *report], options, folder)
    return files, folder


def verify(options: Verify) -> Exit:
    net, problem = inputs.load(options, jcrs.Network.problem)

    def method(given: dict[str, Any]) -> jcrs.Result:
        problem.solve(method="jcrs", **given)
        return jcrs.result(problem)

    result, seconds, code = _solve(method, options)
    if code == Exit.INTERRUPTED:
        raise KeyboardInterrupt
    with noticing_ctrl_c() as pressed, progress_bar("Solving centrally"):
        check = jcrs.verify(problem, time_limit=options.time_limit)
    if pressed.is_set():
        raise KeyboardInterrupt
    if options.json:
        about = records.heading("verify", net, options) | records.outcome(result, options)
        emit(records.json_text(about | records.verification(net, result, check, options)))
    else:
        text = Summary(net, result.model.topology, options)
        emit(_lines(text.heading(), text.outcome(result, seconds), ["", str(check)]))
    if check.ok or code == Exit.USER_LIMIT:
        return code
    unfinished = check.exact.status == USER_LIMIT and not check.exact.gap <= _goal(options)
    return Exit.USER_LIMIT if unfinished else Exit.NOT_VERIFIED


def simulate(options: Simulate) -> Exit:
    inputs.check_outputs([] if options.csv is None else [options.csv], options)
    parameters: dict[str, Any] = inputs.parameters(options.set)
    net, problem = inputs.load(options, jcrs.Network.problem)
    with noticing_ctrl_c() as pressed, progress_bar("Simulating") as bar:
        try:
            trace = jcrs.simulate(
                problem,
                policy=options.policy,
                slots=options.slots,
                every=options.every,
                verbose=False,
                callback=lambda state: bar(state.slot / options.slots, f"slot {state.slot:,}"),
                **parameters,
            )
        except TypeError as error:
            if not parameters:
                raise
            raise ValueError(f"--set: {error}") from error
        bar(None, "solving for the optimum")
        distance = _last_error(trace, pressed.is_set())
    if options.json:
        about = records.heading("simulate", net, options)
        answer = records.json_text(about | records.simulation(net, trace))
    else:
        text = Summary(net, jcrs.extract(problem).topology, options)
        answer = _lines(text.heading(), text.simulation(trace, distance))
    with _then_printing(answer):
        if options.csv is not None:
            trace.to_csv(options.csv)
    if pressed.is_set():
        return Exit.INTERRUPTED
    return Exit.OPTIMAL if trace.slots[-1] == options.slots else Exit.USER_LIMIT


def _last_error(trace: Trace, interrupted: bool) -> float:
    """The distance from the optimum. Ctrl-C, before or during the solve for it, leaves it NaN."""
    from cvx_jcrs.simulation.trace import forgo_optimum

    if not interrupted:
        with suppress(KeyboardInterrupt):
            return trace.error[-1]
    return forgo_optimum(trace)[-1]


def _lines(*parts: Iterable[str]) -> Iterator[str]:
    return in_pieces(f"{line}\n" for line in chain(*parts))


@contextmanager
def _then_printing(answer: Iterable[str]) -> Iterator[None]:
    """Write files, then print even if that failed, so that one failure does not lose both."""
    try:
        yield
    except Exception as error:
        # Ranks fail to write together. After any other error they may be out of step.
        if isinstance(error, OSError) or not ranks.several():
            emit(answer)
        raise
    emit(answer)
