"""What the ``cvx-jcrs`` command does. Its options are declared in `jcrs_command`."""

from cvx_jcrs.cli.runner import run

__all__ = ["run"]
