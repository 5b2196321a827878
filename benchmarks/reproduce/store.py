"""Results kept between runs, so that an interrupted reproduction goes on where it stopped."""

import pickle
from collections.abc import Callable
from functools import wraps
from hashlib import sha256
from pathlib import Path
from typing import Any

_folder: Path | None = None
_results: dict[str, Any] = {}


def keep_in(folder: Path) -> None:
    global _folder
    folder.mkdir(parents=True, exist_ok=True)
    _folder = folder


def stored(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compute each result once. Arguments are told apart by their ``repr``."""

    @wraps(function)
    def fetch(*arguments: Any) -> Any:
        key = f"{function.__name__}-{sha256(repr(arguments).encode()).hexdigest()[:16]}"
        if key in _results:
            return _results[key]
        if _folder and (_folder / key).exists():
            return pickle.loads((_folder / key).read_bytes())
        _results[key] = function(*arguments)
        if _folder:
            (unfinished := _folder / "unfinished").write_bytes(pickle.dumps(_results[key]))
            unfinished.replace(_folder / key)
        return _results[key]

    return fetch
