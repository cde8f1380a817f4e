"""Turning Ctrl-C and SIGTERM into an orderly stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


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
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
