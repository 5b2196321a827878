"""The command line. Importing `cvx_jcrs` takes a second, so that waits until a command runs."""

import os
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from jcrs_command.options import MARKED, Simulate, Solve, Verify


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
    from jcrs_command.runner import run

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
    # CVXPY would be a third of the start, in every rank, and `solve` has no use for it.
    os.environ["_CVX_JCRS_COMMAND"] = "1"
    try:
        app()
    finally:
        os.environ.pop("_CVX_JCRS_COMMAND", None)
