"""The ``cvx-jcrs`` command. It stands outside `cvx_jcrs`, so that ``--help`` loads no CVXPY."""

from jcrs_command.entry import app, main

__all__ = ["app", "main"]
