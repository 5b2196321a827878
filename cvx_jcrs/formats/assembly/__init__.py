"""From a `Document` to a graph with capacities, and the flows that cross it."""
