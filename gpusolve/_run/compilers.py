"""Compiling a run's CPU kernels on all cores, the first time that they are needed.

Numba compiles one function at a time in a process, so helpers are processes, which fill the cache.
"""

import importlib
import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from cuda_kernels.signatures import DTYPES, kernels, records
from gpusolve._backend import records as shared_records
from gpusolve._model.limits import free_host_memory
from gpusolve._run.processes import can_start_python, start_python

Job: TypeAlias = tuple[str, str]  # a kernel, and its field's type if it has one

_MOST_HELPERS, _HELPER_BYTES = 7, 400 << 20
_CUDA_ONLY = "room", "scratch"  # parameters that a CPU twin does not have


def stand_ins(name: str, dtype: str) -> tuple[Any, ...]:
    """Arguments of the types that the kernel takes, by the declaration of its CUDA twin."""
    kernel, classes = kernels()[name], dict(vars(shared_records))
    for engine in ("dense", "large", "sparse", "soft", "tight", "exact", "ap3"):
        classes |= vars(importlib.import_module(f"gpusolve._engines.{engine}.protocol"))

    def argument(kind: str) -> Any:
        if kind == "i64":
            return 0
        if kind.startswith("Array<"):
            return np.zeros(1, DTYPES[kind[6:].partition(",")[0]])
        members = (
            np.zeros([1] * len(axes), DTYPES.get(element, dtype)) if axes else 0
            for _, element, axes in records()[kind]
        )
        return classes[kind](*members)

    return tuple(
        argument(kind.removesuffix("<T>"))
        for kind, own in kernel.parameters
        if own not in _CUDA_ONLY
    )


def _compile(job: Job) -> None:
    from cpu_fallback.backend import CpuBackend

    module = kernels()[job[0]].file.removesuffix(".cu").replace("/", ".")
    CpuBackend(1).load(module, job[0], stand_ins(*job))


class Compilers:
    def __init__(self, needs: str, threads: int) -> None:
        self._needs, self._threads = [*dict.fromkeys(needs.split())], threads
        self._waiting: list[Job] = []
        self._begun: dict[Job, threading.Event] = {}
        self._helpers: dict[threading.Thread, subprocess.Popen[str]] = {}
        self._lock, self._is_closed = threading.Lock(), False

    def on_miss(self, name: str, dtype: np.dtype | None) -> None:
        """Returns when the kernel is in the cache, or is the caller's to compile."""
        if self._threads == 1 or not can_start_python():
            return
        job = name, "" if dtype is None else dtype.name
        with self._lock:
            elsewhere = self._begun.get(job)
            self._begun.setdefault(job, threading.Event())
            wanted = [(each, job[1] if kernels()[each].is_template else "") for each in self._needs]
            known = [each for each in wanted if each[1] or not kernels()[each[0]].is_template]
            self._waiting = [each for each in known if each not in self._begun] + [
                each for each in self._waiting if each not in known and each != job
            ]
        self._hire()
        while elsewhere and not elsewhere.is_set() and (other := self._take(0)):
            try:
                _compile(other)
            finally:
                self._begun[other].set()
        if elsewhere:
            elsewhere.wait()
        self._begun[job].set()

    def _take(self, place: int) -> Job | None:
        with self._lock:
            job = self._waiting.pop(place) if self._waiting else None
            if job:
                self._begun[job] = threading.Event()
            return job

    def _hire(self) -> None:
        most = min(self._threads - 1, _MOST_HELPERS, free_host_memory() // (2 * _HELPER_BYTES))
        with self._lock:  # the run may end, and close, while its compiler's thread is here
            idle = most - sum(thread.is_alive() for thread in self._helpers)
            for _ in range(0 if self._is_closed else min(idle, len(self._waiting))):
                with suppress(OSError):
                    helper = start_python(f"import {__name__} as own; own.serve()", text=True)
                    thread = threading.Thread(target=self._feed, args=(helper,), daemon=True)
                    self._helpers[thread] = helper
                    thread.start()

    def _feed(self, helper: "subprocess.Popen[str]") -> None:
        """A helper takes what is needed last. If it fails, the run compiles the kernel itself."""
        assert helper.stdin and helper.stdout
        with suppress(OSError), helper:
            is_ready = helper.stdout.readline()
            while is_ready and (job := self._take(-1)):
                try:
                    print(*job, sep=",", file=helper.stdin, flush=True)
                    is_ready = helper.stdout.readline()
                finally:
                    self._begun[job].set()

    def close(self) -> None:
        with self._lock:
            self._is_closed, self._waiting = True, []
        for thread, helper in self._helpers.items():
            helper.kill()
            thread.join()
            helper.wait()


def serve() -> None:
    """A helper's work. It ends with its input, so also when the run's process is killed."""
    with suppress(AttributeError):
        os.nice(5)
    importlib.import_module("cpu_fallback.backend")
    print(flush=True)
    for line in sys.stdin:
        name, _, dtype = line.strip().partition(",")
        _compile((name, dtype))
        print(flush=True)
