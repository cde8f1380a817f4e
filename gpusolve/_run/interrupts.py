"""Turning Ctrl-C and SIGTERM into an orderly stop."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from gpusolve._engines.pace import Pace, Stop

_RETRY_SECONDS = 0.01
_GRACE = 0.4  # how long a checkpointed run may go on to finish its iteration


class Interrupt:
    """A signal that waits for the end of a slice."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._came_at: float | None = None
        self.broke_into_compiler = False

    def note(self) -> None:
        if self._came_at is None:
            self._came_at = self._pace.elapsed
        if self._pace.is_paused:  # the compiler has no slices to stop between
            self.broke_into_compiler = True
            raise KeyboardInterrupt

    def check(self, finishing: bool) -> None:
        if self._came_at is not None and self._pace.elapsed >= self._came_at + _GRACE * finishing:
            raise Stop("interrupted")


@contextmanager
def catching_signals(on_signal: Callable[[], None], also_terminate: bool) -> Iterator[None]:
    """Call ``on_signal`` in place of the usual handlers. Only the main thread gets signals."""
    numbers = [signal.SIGINT, signal.SIGTERM] if also_terminate else [signal.SIGINT]
    if threading.current_thread() is not threading.main_thread():
        numbers = []

    def handle(_number: int, _frame: Any) -> None:
        on_signal()

    # None is a handler set outside Python, which could not be put back.
    previous = {n: signal.signal(n, handle) for n in numbers if signal.getsignal(n) is not None}
    try:
        with _repeating_lost_interrupts() if signal.SIGINT in previous else nullcontext():
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _repeating_lost_interrupts() -> Iterator[None]:
    """Python prints and drops a KeyboardInterrupt in a finaliser, or in a callback from LLVM."""
    usual_hook, retries = sys.unraisablehook, []

    def hook(lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt:
            retries.append(threading.Timer(_RETRY_SECONDS, _thread.interrupt_main))
            retries[-1].start()
        else:
            usual_hook(lost)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
        for retry in retries:
            retry.cancel()
            retry.join()
