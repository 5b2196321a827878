"""Quoting a user's constraint or term in an error."""

import re
from typing import Any

_LONGEST = 240


def quote(item: Any) -> str:
    """A CVXPY constraint or expression on one line, with the middle cut out if it is long."""
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", " ".join(str(item).split()))
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]} ... {text[-_LONGEST // 2 :]}"
    return f"`{text}`"
