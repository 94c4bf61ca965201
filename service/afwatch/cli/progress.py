"""Signs of life on standard error, for work that turns out to be long."""

import sys
import threading
import time
from types import TracebackType
from typing import Self

_QUIET_S = 2
_TERMINAL_EVERY_S, _LOG_EVERY_S = 0.5, 5


class Progress:
    """Shows `status` once the block has run for a while: in place on a terminal, else as lines."""

    def __init__(self, status: str) -> None:
        self.status = status
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self._done.set()
        self._thread.join()

    def _show(self) -> None:
        began_s, wait_s, width = time.monotonic(), float(_QUIET_S), 0
        in_place = sys.stderr.isatty()
        while not self._done.wait(wait_s):
            line = f"{self.status} ({time.monotonic() - began_s:.0f} s)"
            width = max(width, len(line))
            # The cursor goes back, so that a log line covers this one and does not follow it.
            sys.stderr.write(f"{line:{width}}\r" if in_place else f"{line}\n")
            sys.stderr.flush()
            wait_s = _TERMINAL_EVERY_S if in_place else _LOG_EVERY_S
        if in_place and width:
            sys.stderr.write(f"\r{'':{width}}\r")
