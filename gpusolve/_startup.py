"""Until the command line is ready, Ctrl-C ends it without a traceback from some import."""

import signal
import sys
from contextlib import suppress
from pathlib import Path


def _is_command() -> bool:
    if getattr(sys, "argv", [""])[:1] == ["-m"]:
        return sys.orig_argv[len(sys.orig_argv) - len(sys.argv)] in ("gpusolve", "-mgpusolve")
    return Path("".join(getattr(sys, "argv", [])[:1])).name in ("gpusolve", "gpusolve.exe")


_is_held = _is_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
if _is_held:
    with suppress(ValueError):  # not the main thread
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def ready() -> None:
    if _is_held:
        signal.signal(signal.SIGINT, signal.default_int_handler)
