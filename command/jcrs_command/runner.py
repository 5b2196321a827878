"""Running a command, and turning every way that it can end into a message and an exit code."""

from __future__ import annotations

import io
import logging
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from typing import Any

import cvx_jcrs as jcrs
from cvx_jcrs.formats import FormatWarning
from cvx_jcrs.support import ranks
from jcrs_command import commands, mpi
from jcrs_command.commands import Exit
from jcrs_command.options import Solve
from jcrs_command.terminal import tell
from jcrs_oracles.runtime.compile import LOG

_COMMANDS: dict[str, Callable[[Any], Exit]] = {
    "Solve": commands.solve,
    "Verify": commands.verify,
    "Simulate": commands.simulate,
}


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell("note", record.getMessage())


def run(options: object) -> int:
    """Run the command that ``options`` belong to, and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with ExitStack() as stack:
        LOG.addHandler(notes := _Notes())
        stack.callback(LOG.removeHandler, notes)
        try:
            if not isinstance(options, Solve) or options.oracle:  # a user's code may solve too
                jcrs._add_methods()
            world = mpi.world() if isinstance(options, Solve) and options.mpi else None
            if world is not None and world.Get_rank():
                nowhere = stack.enter_context(open(os.devnull, "w", errors="replace"))
                stack.enter_context(redirect_stdout(nowhere))
                stack.enter_context(redirect_stderr(nowhere))
            with warnings.catch_warnings(), ranks.sharing(world):
                warnings.simplefilter("ignore", FormatWarning)
                warnings.showwarning = lambda message, *_: tell("warning", message)
                return _COMMANDS[type(options).__name__](options)
        except KeyboardInterrupt:
            tell("error", "interrupted")
            return Exit.INTERRUPTED
        except BrokenPipeError:
            return Exit.CLOSED_PIPE
        except Exception as error:
            if os.environ.get("CVX_JCRS_TRACEBACK"):
                raise
            return _explain(error)


def _explain(error: Exception) -> Exit:
    cause = f"{type(error).__name__}: {error}. Set CVX_JCRS_TRACEBACK=1 to see where."
    code = Exit.FAILURE
    if isinstance(error, OSError):
        cause = f"cannot write {error.filename or 'the output'}: {error.strerror}"
    elif isinstance(error, ValueError | MemoryError):
        cause, code = str(error) or "there is not enough memory", Exit.BAD_INPUT
    # An error of another rank has a note that says which.
    tell("error", " ".join([cause, *(f"({note})" for note in getattr(error, "__notes__", ()))]))
    return code
