"""The options of each command, as classes that Typer reads."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

# What a bare --gateways stands for.
MARKED = "marked"


def _option(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **more)


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


@dataclass(kw_only=True)
class Reading:
    """The options of `read_network`, under the same names."""

    duplex: Annotated[bool, _flag("--duplex", "Make one-way links run both ways.")] = False
    default_capacity: Annotated[
        str | None, _option("RATE", "The capacity of links that have none, such as 10Gbps.")
    ] = None
    capacity_field: Annotated[
        str | None, _option("NAME", "The column or attribute that holds the capacity.")
    ] = None
    demand: Annotated[
        Literal["ceiling", "weight", "floor"],
        typer.Option(help="What a demand is to its flow, for the fair objective."),
    ] = "ceiling"
    nominal_rate: Annotated[
        str | None, _option("RATE", "The rate of a mesh link of perfect quality.")
    ] = None
    unit: Annotated[
        str | None, _option("NAME", "The unit of bare numbers and of the result, such as Mbps.")
    ] = None
    encoding: Annotated[
        str | None, _option("NAME", "The encoding of a file that is not UTF-8, such as cp1251.")
    ] = None
    decimal: Annotated[
        str | None, _option("MARK", "The decimal mark, . or , where a table leaves it open.")
    ] = None
    matrix: Annotated[
        int | None, _option("N", "Use the Nth of the flows file's traffic matrices.", min=1)
    ] = None
    nodes: Annotated[
        str | None, _option("FILE", "A table of the nodes, with positions, labels or gateways.")
    ] = None


@dataclass(kw_only=True)
class Modeling:
    """What states the problem."""

    network: Annotated[
        str,
        typer.Argument(
            metavar="NETWORK",
            help="A file such as GraphML, JSON, DOT, CSV or xlsx, or an example: abilene or mesh.",
        ),
    ]
    flows: Annotated[
        str | None,
        _option("FILE", "Flows or a traffic matrix. Default: the network's own, else all pairs."),
    ] = None
    gateways: Annotated[
        str | None,
        _option(
            "[A,B,...]",
            "A flow between every other node and any of these. Alone: those that the file marks.",
        ),
    ] = None
    direction: Annotated[
        Literal["up", "down", "both"],
        typer.Option(help="Whether those flows run to the gateways, from them, or both."),
    ] = "up"
    hops: Annotated[
        int | None, _option("K", "Make the links wireless, with K-hop interference.", min=1)
    ] = None
    protocol: Annotated[
        float | None,
        _option(
            "METRES", "Or the protocol model: a sender jams receivers within this range.", min=0
        ),
    ] = None
    sinr: Annotated[
        float | None,
        _option("DB", "Or the SINR model, with this threshold, such as 10.", min=-100, max=100),
    ] = None
    oracle: Annotated[
        str | None, _option("MODULE:FUNCTION", "Or your own MaxWeight oracle, in Python.")
    ] = None
    path_loss: Annotated[
        float | None, _option("N", "For --sinr: the path loss exponent. Default: 3.", min=1, max=10)
    ] = None
    noise: Annotated[
        float | None,
        _option(
            "DB",
            "For --sinr: the noise relative to a signal from 1 m away, such as -80. Default: none.",
            min=-300,
            max=300,
        ),
    ] = None
    coordinates: Annotated[
        Literal["degrees", "plane"] | None,
        typer.Option(help="What the nodes' positions are, where the file does not say."),
    ] = None
    all_radios: Annotated[
        bool, _flag("--all-radios", "Take links marked as cable or VPN for radios too.")
    ] = False
    objective: Annotated[
        Literal["fair", "concurrent", "utilization", "delay", "cost"],
        _option(
            "NAME",
            "fair: share the capacity. concurrent: grow all demands as far as they fit. "
            "utilization, delay or cost: carry the demands with the least of that.",
        ),
    ] = "fair"
    alpha: Annotated[
        float | None,
        _option(
            "A", "Fairness: 0 is throughput, 1 (the default) proportional, 2 least delay.", min=0
        ),
    ] = None
    paths: Annotated[
        int | None, _option("K", "Keep each flow to its K paths of fewest hops.", min=1)
    ] = None
    json: Annotated[bool, _flag("--json", "Print only JSON to standard output.")] = False

    @property
    def models(self) -> list[str]:
        """The options given that each choose an interference model."""
        names = "hops", "protocol", "sinr", "oracle"
        return [name for name in names if getattr(self, name) is not None]

    @property
    def radios(self) -> str | None:
        """The one that is in force."""
        return next(iter(self.models), None)

    @property
    def all_nodes(self) -> bool:
        """Whether every node was to get a flow to or from the gateways."""
        return self.gateways is not None and self.flows is None

    @property
    def exponent(self) -> float:
        return 3.0 if self.path_loss is None else self.path_loss

    @property
    def fairness(self) -> float | None:
        """The alpha in force, if the objective has one."""
        if self.objective != "fair":
            return None
        return 1.0 if self.alpha is None else self.alpha


@dataclass(kw_only=True)
class Solving(Modeling):
    """When the solver stops."""

    tol: Annotated[
        float | None,
        _option(
            "T",
            "The certified gap at which to stop. By default 1e-4, or less if that is cheap.",
            min=0,
        ),
    ] = None
    max_iter: Annotated[int | None, _option("N", "Stop after N iterations.", min=0)] = None
    time_limit: Annotated[float | None, _option("SECONDS", "Stop after this long.", min=0)] = None
    algorithm: Annotated[
        Literal["auto", "uzawa"], typer.Option(help="The fastest, or the paper's Algorithm 1.")
    ] = "auto"
    subproblems: Annotated[
        Literal["auto", "osqp", "exact"],
        typer.Option(help="How Algorithm 1 takes its routing step. Any but auto selects it."),
    ] = "auto"


@dataclass(kw_only=True)
class Solve(Reading, Solving):
    """Find the best rates, routes and schedule, with a certificate."""

    csv: Annotated[
        str | None,
        _option("PATH", "Write all tables to a folder, or only the rates to a .csv file."),
    ] = None
    report: Annotated[str | None, _option("FILE", "Write a self-contained HTML page.")] = None
    frame: Annotated[
        int | None,
        _option("N", "Round the schedule to a TDMA frame of N slots.", min=1, max=10_000),
    ] = None
    no_paths: Annotated[
        bool, _flag("--no-paths", "Leave the paths, the largest part, out of --json and --csv.")
    ] = False
    mpi: Annotated[
        bool, _flag("--mpi", "Share the work among the processes that mpiexec starts.")
    ] = False


@dataclass(kw_only=True)
class Verify(Reading, Solving):
    """Solve, and check the answer against CVXPY's centralized optimum."""


@dataclass(kw_only=True)
class Simulate(Reading, Modeling):
    """Run a policy slot by slot, with physical queues."""

    policy: Annotated[
        str, _option("NAME", "The policy to run, such as uzawa, backpressure or proximal.")
    ] = "uzawa"
    slots: Annotated[int, _option("N", "How many slots to run.", min=1)] = 1000
    every: Annotated[int, _option("N", "Record only every Nth slot.", min=1)] = 1
    set: Annotated[
        list[str] | None, _option("NAME=NUMBER", "A parameter of the policy; may be repeated.")
    ] = None
    csv: Annotated[str | None, _option("FILE", "Write the trace as a table.")] = None
