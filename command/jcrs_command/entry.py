"""The command line. Importing `cvx_jcrs` takes a second, so that waits until a command runs."""

import gc
import os
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from jcrs_command.options import MARKED, Simulate, Solve, Verify

# Set while the process is the command's own. `cvx_jcrs` then leaves CVXPY until it is needed.
_OWN_PROCESS = "_CVX_JCRS_COMMAND"


class _Command(TyperCommand):
    """Lets ``--gateways`` stand alone. Typer has no option whose value may be left out."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        following = [*args[1:], "--"]
        filled = [
            f"{word}={MARKED}" if word == "--gateways" and after.startswith("--") else word
            for word, after in zip(args, following, strict=False)
        ]
        return super().parse_args(ctx, filled)


def _run(options: Solve | Verify | Simulate, **_: object) -> None:
    # Modules live to the end. Searching them for garbage, now and on exit, takes half a second.
    if own := _OWN_PROCESS in os.environ:
        gc.disable()
    from jcrs_command.runner import run

    if own:
        gc.freeze()
        gc.enable()
    raise typer.Exit(run(options))


app = typer.Typer(
    name="cvx-jcrs",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 optimal, 1 failure, 2 bad input, 3 stopped at a limit, 4 infeasible, "
    "5 not verified, 130 interrupted.",
)
app.command("solve", cls=_Command)(Solve)
app.command("verify", cls=_Command)(Verify)
app.command("simulate", cls=_Command)(Simulate)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"cvx-jcrs {version('cvx-jcrs')}")
        raise typer.Exit


@app.callback(result_callback=_run)
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    """Certified rates, routes and schedules for a network."""


def main() -> None:
    os.environ[_OWN_PROCESS] = "1"
    try:
        app()
    finally:
        os.environ.pop(_OWN_PROCESS, None)
