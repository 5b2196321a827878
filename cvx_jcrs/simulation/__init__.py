"""Running a policy slot by slot, with physical queues."""

from cvx_jcrs.simulation.run import simulate
from cvx_jcrs.simulation.slot import Slot, State
from cvx_jcrs.simulation.trace import Trace

__all__ = ["Slot", "State", "Trace", "simulate"]
