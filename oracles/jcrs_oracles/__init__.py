"""MaxWeight oracles: link weights in, a feasible link-rate vector of greatest weight out."""

from jcrs_oracles._base import Answer, Oracle, OracleError
from jcrs_oracles._check import check_oracle
from jcrs_oracles._conflicts import Conflicts, KHop
from jcrs_oracles._fading import Fading
from jcrs_oracles._fixed_rate import Greedy
from jcrs_oracles._function import as_oracle
from jcrs_oracles._sinr import SINR
from jcrs_oracles._table import RateTable

__all__ = [
    "SINR",
    "Answer",
    "Conflicts",
    "Fading",
    "Greedy",
    "KHop",
    "Oracle",
    "OracleError",
    "RateTable",
    "as_oracle",
    "check_oracle",
]
