"""Showing a run's progress on standard error, or in a notebook."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

_REDRAW_SECONDS, _LOG_SECONDS = 0.1, 1.0


def wants_to_stop(callback: Callable[[Any], Any], progress: Any) -> bool:
    """Only True ends a run, not any value that a one-line callback happens to return."""
    try:
        answer = callback(progress)
    except StopIteration:  # SciPy's way
        return True
    return answer is True or answer is np.True_


class Display:
    """A live bar on a terminal or in Jupyter; elsewhere, a plain line each second or so."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._handle: Any = None
        self._next = _REDRAW_SECONDS
        self._told_compiling = False
        if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        console = Console(stderr=True)
        columns = BarColumn(24), TextColumn("{task.description}", markup=False)
        if console.is_terminal or console.is_jupyter:
            self._bar = Progress(
                *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False
            )
            self._task = self._bar.add_task("starting", total=1.0)
            if not console.is_jupyter:
                self._bar.start()

    def compiling(self) -> None:
        if not self._told_compiling:
            self._told_compiling = True
            print("Compiling kernels for this machine; later runs reuse them.", file=sys.stderr)

    def is_due(self, seconds: float) -> bool:
        return seconds >= self._next

    def show(self, seconds: float, share: float, status: str) -> None:
        text = f"{seconds:6.1f} s  {status}"
        if self._bar is None:
            self._next = seconds + max(_LOG_SECONDS, seconds / 20)
            print(text, file=sys.stderr, flush=True)
            return
        self._next = seconds + _REDRAW_SECONDS
        self._bar.update(self._task, completed=min(share, 1.0), description=text)
        if self._bar.console.is_jupyter:
            self._show_in_notebook(self._bar.make_tasks_table(self._bar.tasks))
        else:
            self._bar.refresh()

    def _show_in_notebook(self, renderable: Any) -> None:
        # Rich's own live display needs ipywidgets; an updatable output does not.
        from IPython.display import display

        if self._handle is None:
            self._handle = display(renderable, display_id=True)
        else:
            self._handle.update(renderable)

    def close(self) -> None:
        if self._bar is not None and not self._bar.console.is_jupyter:
            self._bar.stop()
