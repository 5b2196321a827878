"""Pictures of results, drawn with matplotlib. Each function takes and returns axes."""

from cvx_jcrs.plots._network import network
from cvx_jcrs.plots._schedule import schedule

__all__ = ["network", "schedule"]
