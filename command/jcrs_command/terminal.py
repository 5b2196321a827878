"""Standard output, which holds the answer, and standard error, for notes and progress."""

from __future__ import annotations

import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from types import FrameType

from cvx_jcrs.certificate.result import Progress
from cvx_jcrs.support import ranks
from cvx_jcrs.views.names import plain

Bar = Callable[[float | None, str], None]


def tell(kind: str, message: object) -> None:
    print(f"{kind}: {plain(' '.join(str(message).split()), 10_000)}", file=sys.stderr)


def emit(pieces: Iterable[str]) -> None:
    """Print a text. Ranks go through its pieces together, and those of rank 0 are printed."""
    for piece in pieces:
        ranks.once(partial(_print, piece))


def _print(text: str) -> None:
    try:
        print(text, end="", flush=True)
    except OSError:
        # Python would try to flush the rest on exit, and complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


@contextmanager
def progress_bar(title: str) -> Iterator[Bar]:
    """On a terminal, a bar to call with the fraction done, if that is known, and a remark."""
    if not sys.stderr.isatty():
        yield lambda fraction, remark: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn(title),
        progress.BarColumn(bar_width=24),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    ) as display:
        task = display.add_task("", total=None)
        yield lambda fraction, remark: display.update(
            task, description=remark, completed=fraction, total=None if fraction is None else 1.0
        )


def follow_gap(bar: Bar, tol: float) -> Callable[[Progress], None]:
    """Fill a bar as the gap falls from 1 to ``tol``, on a log scale: convergence is linear."""

    def update(check: Progress) -> None:
        remark = f"iteration {check.iteration:,}"
        if math.isfinite(check.gap):
            remark += f", gap {check.gap:.1e} (goal {tol:g})"
        known = 0 < tol < check.gap < 1
        bar(math.log(check.gap) / math.log(tol) if known else None, remark)

    return update


@contextmanager
def noticing_ctrl_c() -> Iterator[threading.Event]:
    """An event that Ctrl-C sets, since the solver catches the exception to save its best point."""
    pressed = threading.Event()
    previous = signal.getsignal(signal.SIGINT)

    def handle(number: int, frame: FrameType | None) -> None:
        assert callable(previous)
        pressed.set()
        previous(number, frame)

    # A job in the background ignores Ctrl-C, and should go on doing so.
    signal.signal(signal.SIGINT, handle if callable(previous) else previous)
    try:
        with redirect_stdout(sys.stderr):  # OSQP and SCS print a line when they are interrupted
            yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)
