"""MaxWeight oracles: link weights in, a feasible link-rate vector of greatest weight out."""

from jcrs_oracles.base import Answer, Oracle, OracleError
from jcrs_oracles.check import check_oracle
from jcrs_oracles.conflicts import Conflicts, KHop
from jcrs_oracles.fading import Fading
from jcrs_oracles.fixed_rate import Greedy
from jcrs_oracles.function import as_oracle
from jcrs_oracles.sinr import SINR
from jcrs_oracles.table import RateTable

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
