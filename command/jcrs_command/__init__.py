"""The ``cvx-jcrs`` command. It stands outside `cvx_jcrs`, so that ``--help`` loads no CVXPY."""

from jcrs_command.app import main

__all__ = ["main"]
