"""The commands ``solve``, ``verify`` and ``simulate``."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from itertools import chain
from typing import Any, NamedTuple

import cvxpy as cp

import cvx_jcrs as jcrs
from cvx_jcrs.certificate.result import USER_LIMIT
from cvx_jcrs.report import render
from cvx_jcrs.simulation.trace import Trace, forgo_optimum
from cvx_jcrs.solvers.settings import Settings
from cvx_jcrs.support.files import write_atomically
from jcrs_command import inputs, records, tables
from jcrs_command.options import Simulate, Solve, Solving, Verify
from jcrs_command.summary import Summary
from jcrs_command.terminal import emit, follow_gap, noticing_ctrl_c, progress_bar, tell
from jcrs_oracles.runtime.clock import clock
from jcrs_oracles.runtime.interrupts import holding_ctrl_c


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


def _solve(problem: cp.Problem, options: Solving) -> _Solved:
    start = clock()
    with noticing_ctrl_c() as pressed, progress_bar("Solving") as bar, warnings.catch_warnings():
        # The status says the same.
        warnings.simplefilter("ignore", jcrs.JCRSWarning)
        problem.solve(
            method="jcrs",
            tol=options.tol,
            max_iter=options.max_iter,
            time_limit=options.time_limit,
            algorithm=options.algorithm,
            subproblems=options.subproblems,
            progress=follow_gap(bar, _goal(options)),
        )
        result, seconds = jcrs.result(problem), clock() - start
        traced = isinstance(options, Solve) and (options.gateways or not options.no_paths)
        if traced and result.rates is not None:
            # The first paths may need a compile. Ctrl-C then must not cut the output in two.
            with suppress(KeyboardInterrupt), holding_ctrl_c():
                result.paths(0)
    code = Exit.INTERRUPTED if pressed.is_set() else Exit[result.status.upper()]
    return _Solved(result, seconds, code)


def solve(options: Solve) -> Exit:
    files = tables.planned(options.csv, not options.no_paths, options.frame is not None)
    folder = tables.folder_of(options.csv)
    report = [] if options.report is None else [options.report]
    inputs.check_outputs([*files, *report], options, folder)
    net, problem = inputs.load(options)
    result, seconds, code = _solve(problem, options)
    frame = None
    if options.frame is not None and result.schedule is not None:
        frame = result.schedule.frame(options.frame)
        if not (options.json or folder):
            tell("note", "the frame's slots are only in --json, and in a folder of --csv.")
    lines: Iterable[str]
    if options.json:
        about = records.heading("solve", net, options) | records.outcome(result, options)
        lines = records.json_lines(
            about | records.solution(net, result, frame, not options.no_paths)
        )
    else:
        text = Summary(net, result.model.topology, options)
        lines = chain(text.heading(), text.outcome(result, seconds), text.solution(result, frame))
    with _then_printing(lines):
        if folder:
            os.makedirs(folder, exist_ok=True)
        for path, table in files.items():
            write_atomically(path, table(net, result, frame))
        for path in report:
            write_atomically(path, render(result, net))
    return code


def verify(options: Verify) -> Exit:
    net, problem = inputs.load(options)
    result, seconds, code = _solve(problem, options)
    if code == Exit.INTERRUPTED:
        raise KeyboardInterrupt
    with noticing_ctrl_c() as pressed, progress_bar("Solving centrally"):
        check = jcrs.verify(problem, time_limit=options.time_limit)
    if pressed.is_set():
        raise KeyboardInterrupt
    if options.json:
        about = records.heading("verify", net, options) | records.outcome(result, options)
        emit(records.json_lines(about | records.verification(net, result, check, options)))
    else:
        text = Summary(net, result.model.topology, options)
        emit(chain(text.heading(), text.outcome(result, seconds), ["", str(check)]))
    if check.ok or code == Exit.USER_LIMIT:
        return code
    unfinished = check.exact.status == USER_LIMIT and not check.exact.gap <= _goal(options)
    return Exit.USER_LIMIT if unfinished else Exit.NOT_VERIFIED


def simulate(options: Simulate) -> Exit:
    inputs.check_outputs([] if options.csv is None else [options.csv], options)
    parameters: dict[str, Any] = inputs.parameters(options.set)
    net, problem = inputs.load(options)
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
    lines: Iterable[str]
    if options.json:
        about = records.heading("simulate", net, options)
        lines = records.json_lines(about | records.simulation(net, trace))
    else:
        text = Summary(net, jcrs.extract(problem).topology, options)
        lines = chain(text.heading(), text.simulation(trace, distance))
    with _then_printing(lines):
        if options.csv is not None:
            trace.to_csv(options.csv)
    if pressed.is_set():
        return Exit.INTERRUPTED
    return Exit.OPTIMAL if trace.slots[-1] == options.slots else Exit.USER_LIMIT


def _last_error(trace: Trace, interrupted: bool) -> float:
    """The distance from the optimum. Ctrl-C, before or during the solve for it, leaves it NaN."""
    if not interrupted:
        with suppress(KeyboardInterrupt):
            return trace.error[-1]
    return forgo_optimum(trace)[-1]


@contextmanager
def _then_printing(lines: Iterable[str]) -> Iterator[None]:
    """Write files, then print even if that failed, so that one failure does not lose both."""
    try:
        yield
    except Exception:
        emit(lines)
        raise
    emit(lines)
