"""Loading the oracle that ``--oracle module:function`` names."""

from __future__ import annotations

import importlib
import inspect
import os
import runpy
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from cvx_jcrs.formats import FileNetwork
from cvx_jcrs.support.arrays import Floats
from jcrs_oracles import Oracle, OracleError, as_oracle

_NETWORK = ("net", "network")


def load_oracle(spec: str, net: FileNetwork) -> Oracle:
    """An oracle, a function of the weights and perhaps the network, or a maker of either."""
    place, _, name = spec.rpartition(":")
    if not (place and name):
        raise ValueError(f"--oracle takes module:function or file.py:function, not {spec!r}")
    with _running(f"--oracle {spec}"):
        names = _names_in(place)
    if name not in names:
        raise ValueError(f"--oracle {spec}: {place} has nothing named {name!r}")
    found, given = names[name], {}
    if callable(found) and not isinstance(found, Oracle):
        wanted = _parameters(found)
        if wanted and wanted[0] in _NETWORK and "weights" not in wanted:
            with _running(f"--oracle {spec}"):
                found = found(net)
        else:
            given = {parameter: net for parameter in wanted if parameter in _NETWORK}
    if isinstance(found, Oracle):
        return as_oracle(found, len(net.links))
    if not callable(found):
        raise ValueError(
            f"--oracle {spec} gives a {type(found).__name__}, and not a function from link weights "
            "to link rates"
        )
    keyword = next(iter(given), None) == next(iter(_parameters(found)), "")

    def oracle(weights: Floats) -> Any:
        with _running(f"Oracle {spec}"):
            return found(weights=weights, **given) if keyword else found(weights, **given)

    oracle.__name__ = spec
    return as_oracle(oracle, len(net.links))


def _names_in(place: str) -> dict[str, Any]:
    """What a file defines, or a module that Python finds here or among its packages."""
    is_file = place.endswith(".py")
    folder = os.path.dirname(os.path.abspath(place)) if is_file else os.getcwd()
    if folder not in sys.path:
        # Last, so that a stray file cannot stand in for a library that has yet to load.
        sys.path.append(folder)
    if not is_file and os.path.isfile(f"{place}.py"):
        place, is_file = f"{place}.py", True
    return runpy.run_path(place) if is_file else vars(importlib.import_module(place))


def _parameters(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:  # a compiled function may not tell
        return []


@contextmanager
def _running(what: str) -> Iterator[None]:
    """Keep the user's prints out of the answer, and blame their code for what it raises."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except OracleError:
        raise
    except (Exception, SystemExit) as error:
        raise OracleError(
            f"{what} raised {type(error).__name__}: {error}. Set CVX_JCRS_TRACEBACK=1 to see where."
        ) from error
