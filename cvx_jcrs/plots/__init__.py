"""Pictures of results and traces, drawn with matplotlib. Each function takes and returns axes."""

from cvx_jcrs.plots.network_map import network
from cvx_jcrs.plots.time_line import schedule
from cvx_jcrs.plots.traces import backlog, convergence

__all__ = ["backlog", "convergence", "network", "schedule"]
