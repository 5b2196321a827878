"""Certified joint congestion control, routing and scheduling (JCRS) for CVXPY.

Importing the package adds ``method="jcrs"`` and ``method="jcrs_exact"`` to ``Problem.solve``.
"""

import os as _os
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.modeling.examples import example
from cvx_jcrs.modeling.network import Network
from cvx_jcrs.support.errors import JCRSWarning, ModelTooLargeError, NotJCRSError
from jcrs_oracles import (
    SINR,
    Conflicts,
    Fading,
    Greedy,
    KHop,
    OracleError,
    RateTable,
    as_oracle,
    check_oracle,
)

__version__ = "0.1.0"

# Loaded on first use, so that a plain solve does not wait for them.
_LAZY = {
    "FormatError": "cvx_jcrs.formats",
    "Hyperplane": "cvx_jcrs.scheduling.decompose",
    "Schedule": "cvx_jcrs.scheduling.schedule",
    "read_network": "cvx_jcrs.formats",
    "decompose": "cvx_jcrs.scheduling.decompose",
    "extract": "cvx_jcrs.modeling.extraction.extract",
    "is_jcrs": "cvx_jcrs.modeling.extraction.extract",
    "result": "cvx_jcrs.modeling.methods",
    "schedulable": "cvx_jcrs.modeling.schedulable",
    "simulate": "cvx_jcrs.simulation",
    "verify": "cvx_jcrs.modeling.verify",
}

__all__ = [
    "SINR",
    "Conflicts",
    "Fading",
    "FormatError",
    "Greedy",
    "Hyperplane",
    "JCRSWarning",
    "KHop",
    "ModelTooLargeError",
    "Network",
    "NotJCRSError",
    "OracleError",
    "RateTable",
    "Result",
    "Schedule",
    "as_oracle",
    "check_oracle",
    "decompose",
    "example",
    "extract",
    "is_jcrs",
    "plots",
    "read_network",
    "result",
    "schedulable",
    "simulate",
    "verify",
]

if _TYPE_CHECKING:
    from cvx_jcrs import plots
    from cvx_jcrs.formats import FormatError, read_network
    from cvx_jcrs.modeling.extraction.extract import extract, is_jcrs
    from cvx_jcrs.modeling.methods import result
    from cvx_jcrs.modeling.schedulable import schedulable
    from cvx_jcrs.modeling.verify import verify
    from cvx_jcrs.scheduling.decompose import Hyperplane, decompose
    from cvx_jcrs.scheduling.schedule import Schedule
    from cvx_jcrs.simulation import simulate
else:

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _import_module("cvx_jcrs.plots")
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(_LAZY[name]), name)

    def __dir__() -> list[str]:
        return __all__


def _add_methods() -> None:
    import cvxpy as cp

    from cvx_jcrs.modeling import methods

    cp.Problem.register_solve("jcrs", methods.solve_by_admm)
    cp.Problem.register_solve("jcrs_exact", methods.solve_exactly)


Result._presenter = lambda: _import_module("cvx_jcrs.views.summary")
# The command sets this, and adds the methods itself if it comes to need CVXPY.
if not _os.environ.pop("_CVX_JCRS_COMMAND", None):
    _add_methods()
