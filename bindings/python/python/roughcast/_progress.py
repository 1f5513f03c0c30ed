"""What a long call shows while it works."""

import sys
import time
import warnings
from collections.abc import Callable
from types import FrameType

Progress = bool | Callable[[str, int, int], object]

# A call that is over this soon shows nothing.
QUIET_SECONDS = 0.5
# The time between two drawings of a bar, and between two lines of a log.
BAR_SECONDS = 0.1
LOG_SECONDS = 5.0
BAR_WIDTH = 36


class Reporter:
    """Hears the steps and the warnings of one call, on the calling thread. It takes its bar away at the end."""

    def __init__(self, progress: Progress) -> None:
        if not isinstance(progress, bool) and not callable(progress):
            raise ValueError("`progress` must be True, False, or a function of a stage, the steps done and their total")
        self._progress = progress
        self._next_time = time.monotonic() + QUIET_SECONDS
        self._latest: tuple[str, float] | None = None
        self._drawn_width = 0

    def __enter__(self) -> "Reporter":
        return self

    def __exit__(self, *exception: object) -> None:
        self._clear()

    def step(self, stage: str, done: int, total: int) -> None:
        if callable(self._progress):
            self._progress(stage, done, total)
        elif self._progress:
            self._latest = stage, min(done / max(total, 1), 1.0)

    def show(self) -> None:
        """Show the latest step, if it is time to."""
        if self._latest is not None and sys.stderr is not None and time.monotonic() >= self._next_time:
            self._draw(*self._latest)

    def warn(self, text: str) -> None:
        self._clear()
        warnings.warn(text, stacklevel=_level_of_caller())

    def _draw(self, stage: str, share: float) -> None:
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            line = f"{stage:>18} [{'=' * round(share * BAR_WIDTH):{BAR_WIDTH}}] {share:4.0%}"
            print(f"\r{line:{self._drawn_width}}", end="", file=sys.stderr, flush=True)
            self._drawn_width = len(line)
            self._next_time = time.monotonic() + BAR_SECONDS
        else:
            print(f"roughcast: {stage}, {share:.0%}", file=sys.stderr, flush=True)
            self._next_time = time.monotonic() + LOG_SECONDS

    def _clear(self) -> None:
        if self._drawn_width:
            print(f"\r{'':{self._drawn_width}}\r", end="", file=sys.stderr, flush=True)
            self._drawn_width = 0


def _level_of_caller() -> int:
    """The `stacklevel` of the first frame outside this package, for a warning by the function that calls this."""
    level = 1
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    return level
