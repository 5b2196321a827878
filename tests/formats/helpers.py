def links(net):
    """The links as sorted (from, to, capacity)."""
    return sorted((*link, rate) for link, rate in zip(net.links, net.capacities, strict=True))


def demands(net):
    """The flows in order, as (source, destination, ceiling)."""
    return [(*flow, rate) for flow, rate in zip(net.flows, net.ceilings, strict=True)]


def noted(net, words):
    return any(words in note for note in net.notes)
