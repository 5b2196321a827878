"""MaxWeight oracles: link weights in, a feasible link-rate vector of greatest weight out."""

from jcrs_oracles._base import Answer, Oracle, OracleError
from jcrs_oracles._conflicts import Conflicts, KHop
from jcrs_oracles._fading import Fading
from jcrs_oracles._function import as_oracle
from jcrs_oracles._table import RateTable

__all__ = [
    "Answer",
    "Conflicts",
    "Fading",
    "KHop",
    "Oracle",
    "OracleError",
    "RateTable",
    "as_oracle",
]
