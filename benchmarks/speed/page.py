"""Writing tables into the marked places of docs/benchmarks.md."""

import math
import re
from pathlib import Path

from cvx_jcrs.support.files import write_atomically

Table = list[list[str]]


def figure(value: float) -> str:
    """A number to the two or three digits that a timing can support."""
    if not math.isfinite(value):
        return "–"
    if value >= 100:
        return f"{value:,.0f}"
    if value >= 0.005 or value == 0:
        return f"{float(f'{value:.{3 if value >= 10 else 2}g}'):g}"
    return f"{value:.1e}".replace("e-0", "e-")


def show(table: Table) -> str:
    """Print a table as Markdown, and return that text."""
    header, *rows = table
    text = "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
    print(text, end="\n\n", flush=True)
    return text


class Targets:
    """Measurements beside what they should be. They go to the terminal, and not to the page."""

    def __init__(self) -> None:
        self._rows = [["Network", "Measure", "Target", "Measured", "Verdict"]]

    def add(
        self, name: str, what: str, value: float, relation: str, target: float, solved: bool = True
    ) -> None:
        met = solved and {"≥": value >= target, "≤": value <= target, "<": value < target}[relation]
        wanted = f"{relation} {figure(target)}"
        self._rows.append([name, what, wanted, figure(value), "met" if met else "MISSED"])

    def show(self) -> None:
        show(self._rows)


def write(page: Path, name: str, table: Table) -> None:
    """Print a table, and put it between ``<!-- name -->`` and ``<!-- end -->``."""
    text = show(table)
    marked = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    write_atomically(page, marked.sub(lambda _: text + "\n", page.read_text(encoding="utf-8"), 1))
