"""The report: choose what fits on a page, and fill in the templates."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

from cvx_jcrs.certificate.result import Result
from cvx_jcrs.report.charts import convergence, time_chart
from cvx_jcrs.report.map import network_map
from cvx_jcrs.support import ranks
from cvx_jcrs.support.arrays import Floats, Ints
from cvx_jcrs.support.units import percent
from cvx_jcrs.views import findings, headline
from cvx_jcrs.views.flows import AllFlows
from cvx_jcrs.views.listings import Lister
from cvx_jcrs.views.names import Names, plain

if TYPE_CHECKING:
    from jinja2 import Template

    from cvx_jcrs.modeling.network import Network

# Up to _ALL_FLOWS flows are all listed. Of more, only the slowest and the fastest are.
_ALL_FLOWS, _SLOWEST, _FASTEST = 500, 100, 20
# The listed flows share this many paths equally, within these limits for each.
_PATHS, _PATHS_EACH = 400, (3, 20)
_MOST = {"bottlenecks": 12, "links": 2000, "blamed": 200, "hops": 80, "names": 12, "busiest": 4}


def render(result: Result, net: Network | None = None) -> str:
    """One HTML page about a solve, which needs no other file and makes no request.

    Parameters
    ----------
    result : Result
        What ``jcrs.result(problem)`` returns, with any status.
    net : Network, optional
        The network that was solved, for its name, unit, and the nodes' ``label`` and ``pos``.
    """
    findings.require_result(result)
    names = Names(result.model.topology, net)
    found = findings.Findings(result, names)
    about_flows = _about_flows(found) | {"facts": headline.facts(found)}
    return ranks.once(lambda: _page(found, getattr(net, "notes", []), about_flows))


def _page(found: findings.Findings, notes: list[str], about_flows: dict[str, Any]) -> str:
    result, names, (title, highlights) = found.result, found.names, found.highlights
    ranked, n_listed = _ranked_links(found, highlights), len(about_flows["flows"])
    return _template().render(
        about_flows,
        result=result,
        model=result.model,
        names=names,
        most=_MOST | {"paths": int(np.clip(_PATHS // max(n_listed, 1), *_PATHS_EACH))},
        notes=[plain(note, 2000) for note in notes],
        found=found,
        links_title=title,
        highlights=highlights.tolist(),
        ranked=ranked.tolist(),
        slowest=_SLOWEST,
        shares_capacity=(np.diff(result.model.region.shared.indptr) > 1).any(),
        picture=network_map(found, ranked) if names.topology.graph else None,
        chart=convergence(result),
        timeline=found.wireless and result.schedule and time_chart(result.schedule),
    )


def _about_flows(found: findings.Findings) -> dict[str, Any]:
    """All that the page says of single flows, from the ranks that have them."""
    result, names, limits = found.result, found.names, _limits(found)
    rates, lister = result.rates, Lister(names, whole=_ALL_FLOWS)
    via = lister.via(result).get("via")

    def asked(flow: int) -> dict[str, Any]:
        return {"name": names.flow(flow), "limits": {k: v[flow] for k, v in limits.items()}}

    def given(flow: int) -> dict[str, Any]:
        assert rates is not None
        got = {"rate": rates[flow], "via": via and via(flow), "paths": result.paths(flow)}
        return asked(flow) | got

    listed = [] if rates is None else _listed_flows(rates, names.flows)
    return {
        "flows": dict(zip(listed, names.flows.each(listed, given), strict=True)),
        "blamed": names.flows.each(result.blamed_flows[: _MOST["blamed"]], asked),
        "limits": list(limits),
        "via": via is not None,
        "gateways": None if rates is None else lister.gateways(result),
    }


def _limits(found: findings.Findings) -> dict[str, Floats]:
    """The columns of what flows ask for, by their headings. 0 and ∞ stand for nothing."""
    model = found.result.model
    columns = {"Floor": model.lower, "Ceiling": model.upper}
    if found.fixed_demands:
        columns = {"Demand": model.lower}
    elif found.level is not None and found.level.demands is not None:
        columns["Demand"] = found.level.demands
    return {name: v for name, v in columns.items() if ranks.anyone(((v > 0) & (v < np.inf)).any())}


def _ranked_links(found: findings.Findings, highlights: Ints) -> Ints:
    """The links to blame, to highlight or in full groups, and then the rest from the busiest."""
    result = found.result
    first = np.concatenate([np.array(found.blamed_links, dtype=np.int64), highlights])
    grouped = dict.fromkeys(link for group in found.groups for link in group.links.tolist())
    first = np.concatenate([first, np.array(list(grouped), dtype=np.int64)])
    amounts = result.link_prices if result.loads is None else result.loads
    order = np.argsort(-amounts[: found.names.topology.n_links], kind="stable")
    return np.concatenate([first, order[~np.isin(order, first)]])


def _listed_flows(rates: Floats, flows: AllFlows) -> list[int]:
    if flows.count <= _ALL_FLOWS:
        return list(range(flows.count))
    return flows.ranked(rates, _SLOWEST) + flows.ranked(rates, _FASTEST, last=True)


@cache
def _template() -> Template:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cvx_jcrs.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"counted": findings.counted, "shown": format, "percent": percent}
    # The page's policy lets this one script run, by its hash, and nothing load.
    script = files("cvx_jcrs.report").joinpath("templates/page.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template("page.html", globals={"script": script, "digest": digest})
