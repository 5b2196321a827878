"""Running a command, and turning every way that it can end into a message and an exit code."""

from __future__ import annotations

import io
import logging
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

from cvx_jcrs.formats import FormatWarning
from jcrs_command import commands
from jcrs_command.commands import Exit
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
    LOG.addHandler(notes := _Notes())
    try:
        with warnings.catch_warnings():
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
    finally:
        LOG.removeHandler(notes)


def _explain(error: Exception) -> Exit:
    if isinstance(error, OSError):
        tell("error", f"cannot write {error.filename or 'the output'}: {error.strerror}")
        return Exit.FAILURE
    if isinstance(error, ValueError | MemoryError):
        tell("error", str(error) or "there is not enough memory")
        return Exit.BAD_INPUT
    tell("error", f"{type(error).__name__}: {error}. Set CVX_JCRS_TRACEBACK=1 to see where.")
    return Exit.FAILURE
