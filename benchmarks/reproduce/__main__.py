"""Regenerate the paper's figures and Table II, and our own studies. Tables are printed."""

import argparse
import warnings
from pathlib import Path

from benchmarks.reproduce import backbones, fading, figures, store, table, tuning


def main() -> None:
    parts = {
        "figure3": lambda: figures.policies(options.images),
        "figure4": lambda: figures.tau(options.images),
        "fading": lambda: fading.fading(options.images),
        "backbones": lambda: backbones.backbones(options.images),
        "table": table.table,
        "tune": tuning.tune,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="one part; by default all but tune")
    parser.add_argument(
        "--images",
        type=Path,
        default=Path(__file__).parents[2] / "docs" / "images",
        help="where the figures go (default: docs/images)",
    )
    parser.add_argument(
        "--resume", type=Path, help="a folder that keeps finished runs for next time"
    )
    options = parser.parse_args()
    # A run that Ctrl-C cut short must not pass for a result.
    warnings.filterwarnings("error", "Interrupted")
    options.images.mkdir(parents=True, exist_ok=True)
    if options.resume:
        store.keep_in(options.resume)
    for part in [options.part] if options.part else [name for name in parts if name != "tune"]:
        parts[part]()


if __name__ == "__main__":
    main()
