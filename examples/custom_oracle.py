"""A radio model of your own: any function from link weights to the best link rates.

An access point has four clients, and can aim a beam at up to three of them at once. The beams share
its power, so each client's rate falls with their number.
"""

from itertools import product

import cvxpy as cp
import networkx as nx
import numpy as np

import cvx_jcrs as jcrs

BEAMS, BANDWIDTH_MHZ = 3, 20
SNR = {"desk": 1000.0, "sofa": 100.0, "kitchen": 10.0, "garden": 2.0}

graph = nx.DiGraph(("ap", client) for client in SNR)
net = jcrs.Network(graph, flows=list(graph.edges), capacity=1.0)
snr = np.array([SNR[client] for _, client in net.links])


def rates_of(served):
    """Shannon rates in Mbit/s, with the power split evenly among the clients served."""
    return served * BANDWIDTH_MHZ * np.log2(1 + snr / max(served.sum(), 1))


def beamforming(weights):
    """For each number of beams, the best clients are those of greatest weight times rate."""
    options = []
    for beams in range(1, BEAMS + 1):
        best = np.argsort(-weights * np.log2(1 + snr / beams))[:beams]
        options.append(rates_of(np.isin(np.arange(len(snr)), best)))
    return max(options, key=lambda rates: weights @ rates)


# The certificate trusts the oracle to be exact, so test it first, here against brute force.
choices = [np.array(on) for on in product([0, 1], repeat=len(snr)) if sum(on) <= BEAMS]
jcrs.check_oracle(beamforming, len(snr), reference=jcrs.RateTable([rates_of(c) for c in choices]))

x, r = net.variables()
problem = cp.Problem(
    cp.Maximize(cp.sum(cp.log(x))), [net.conservation(x, r), net.schedulable(r, beamforming)]
)
problem.solve(method="jcrs")

print(problem.status)
for (_, client), rate in zip(net.flows, x.value, strict=True):
    print(f"{client:>8}  {rate:6.1f} Mbit/s")
schedule = jcrs.result(problem).schedule
print(schedule)
print(schedule.frame(20))
