"""The live progress table of ``verbose=True``."""

from cvx_jcrs.certificate.result import Progress
from jcrs_oracles.runtime.clock import clock

_SECONDS_BETWEEN_ROWS = 0.5
_ROWS_ALWAYS_SHOWN = 20


class Printer:
    """Prints the first checks, then at most two a second, then the last. Silent unless enabled."""

    def __init__(self, enabled: bool, model: str, algorithm: str) -> None:
        self._enabled = enabled
        self._start = self._last_time = clock()
        self._rows = 0
        self._skipped: Progress | None = None
        self._print(f"cvx-jcrs, {algorithm}: {model}")
        self._print(
            f"{'iteration':>9}  {'primal residual':>15}  {'dual residual':>13}  "
            f"{'utility':>14}  {'bound':>14}  {'gap':>8}  {'seconds':>7}"
        )

    def row(self, progress: Progress) -> None:
        self._skipped = progress
        waited = clock() - self._last_time
        if self._rows < _ROWS_ALWAYS_SHOWN or waited >= _SECONDS_BETWEEN_ROWS:
            self._flush()

    def finish(self, status: str, message: str) -> None:
        self._flush()
        self._print(f"{status}: {message}")

    def _flush(self) -> None:
        if (row := self._skipped) is None:
            return
        self._skipped, self._rows, self._last_time = None, self._rows + 1, clock()
        self._print(
            f"{row.iteration:9d}  {row.primal_residual:15.2e}  {row.dual_residual:13.2e}  "
            f"{row.utility:14.7g}  {row.bound:14.7g}  {row.gap:8.2e}  "
            f"{self._last_time - self._start:7.2f}"
        )

    def _print(self, line: str) -> None:
        if self._enabled:
            print(line, flush=True)
