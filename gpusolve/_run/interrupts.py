"""Turning Ctrl-C and SIGTERM into an orderly stop."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

_RETRY_SECONDS = 0.01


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
