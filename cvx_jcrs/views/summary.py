"""A result in a few lines, for a terminal and for a notebook."""

from __future__ import annotations

from html import escape

from cvx_jcrs.certificate.result import OPTIMAL, Result
from cvx_jcrs.views.findings import Findings
from cvx_jcrs.views.headline import facts
from cvx_jcrs.views.listings import FEW, Lister
from cvx_jcrs.views.names import Names

# Rows of cells, headings first. A last row of one cell counts what is left out.
_Table = list[list[str]]


def as_text(result: Result) -> str:
    """The status, the headline figures, and the first few flows and bottlenecks."""
    headline, *tables = _tables(result)
    blocks = ["\n".join(f"{name:<15}{text}" for name, text in headline), *map(_aligned, tables)]
    return "\n\n".join(blocks)


def as_html(result: Result) -> str:
    """The same as `as_text`, as HTML tables that take the notebook's own style."""
    headline, *tables = _tables(result)
    rows = (f"<tr>{_cell('th', name)}{_cell('td', text)}</tr>" for name, text in headline)
    bodies = ["".join(rows), *map(_marked_up, tables)]
    style = "display:flex;flex-wrap:wrap;gap:0 2em;align-items:flex-start"
    return f'<div style="{style}">{"".join(f"<table>{body}</table>" for body in bodies)}</div>'


def _tables(result: Result) -> list[_Table]:
    found = Findings(result, Names(result.model.topology))
    headline = [list(row) for row in facts(found).items()]
    if result.status != OPTIMAL:
        headline.insert(1, ["Cause", found.cause])

    lister = Lister(found.names, FEW)
    if result.rates is None:
        listings = lister.blame(found)
    else:
        listings = [
            lister.gateways(result),
            *lister.air(found),
            lister.links(found, price=lister.rates(result.link_prices)),
        ]
        if found.plain or found.rewarded:
            listings.insert(0, lister.flows(result.rates, **lister.via(result)))
    tables = ([x.header, *x.rows, *([line] for line in x.rest)] for x in listings if x.rows)
    return [headline, *tables]


def _aligned(table: _Table) -> str:
    # The arrow is missing from the code pages that Windows uses for redirected output.
    table = [[cell.replace("→", "->") for cell in row] for row in table]
    full = [row for row in table if len(row) == len(table[0])]
    first, *widths = (max(map(len, column)) for column in zip(*full, strict=True))
    lines = []
    for name, *figures in table:
        cells = (figure.rjust(width) for figure, width in zip(figures, widths, strict=False))
        lines.append("   ".join([name.ljust(first), *cells]).rstrip())
    return "\n".join(lines)


def _marked_up(table: _Table) -> str:
    rows = []
    for k, (name, *figures) in enumerate(table):
        tag = "td" if k else "th"
        cells = (_cell(tag, figure, "right") for figure in figures)
        rows.append(f"<tr>{_cell(tag, name)}{''.join(cells)}</tr>")
    return "".join(rows)


def _cell(tag: str, text: str, side: str = "left") -> str:
    # The classes keep a notebook's MathJax, old or new, from reading "$a$" as a formula.
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<{tag} class="{classes}" style="text-align:{side}">{escape(text)}</{tag}>'
