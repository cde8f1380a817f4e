"""Why a GPU cannot be used, in words that say what to do."""

INSTALL = "Install gpusolve with its cuda12 or cuda13 extra; cuda12 suits newer drivers too"
# CUDA's error codes, which its driver and its runtime share.
OUT_OF_MEMORY, NOT_INITIALISED, OLD_DRIVER, BUSY, NO_DEVICE, TIMED_OUT = 2, 3, 35, 46, 100, 702
# After one of these, every later call in the process fails the same way.
_STICKY = 214, 700, TIMED_OUT, 710, 714, 715, 716, 717, 718, 719


class CudaUnavailableError(RuntimeError, ValueError):
    """``cause`` says what is missing, such as "no driver", and ``advice`` what to do about it."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(cause, advice)
        self.cause, self.advice = cause, advice

    def __str__(self) -> str:
        return f"CUDA is unavailable ({self.cause}). {self.advice}"

    @property
    def may_pass(self) -> bool:
        """Whether a later call may find the GPU usable."""
        return self.cause in ("out of memory", "busy")


def first_line(error: BaseException) -> str:
    return next(
        (line for line in str(error).splitlines() if line.strip("= ")), type(error).__name__
    )


def forked() -> CudaUnavailableError:
    advice = (
        "CUDA was started before this process was forked, and does not work in the child. "
        'Start processes with multiprocessing\'s "spawn" method'
    )
    return CudaUnavailableError("forked process", advice)


def no_cache(error: OSError) -> CudaUnavailableError:
    advice = f"Set CUPY_CACHE_DIR to a folder that you can write to ({first_line(error)})"
    return CudaUnavailableError("no cache folder", advice)


def explained(error: BaseException) -> CudaUnavailableError | None:
    """One of CuPy's errors, if it says something of the device and not of the call."""
    status, detail = getattr(error, "status", None), first_line(error)
    if status == OUT_OF_MEMORY or isinstance(error, MemoryError):
        advice = f"Other work holds the GPU's memory; nvidia-smi shows which ({detail})"
        return CudaUnavailableError("out of memory", advice)
    if status == BUSY:
        advice = f"Another process has the GPU to itself; nvidia-smi shows which ({detail})"
        return CudaUnavailableError("busy", advice)
    if status == TIMED_OUT:
        advice = (
            "The display's watchdog ended a kernel, and CUDA cannot go on in this process. "
            "Restart it, with a smaller batch_size or on a GPU that drives no screen"
        )
        return CudaUnavailableError("watchdog", advice)
    if status in _STICKY:
        advice = f"CUDA cannot go on in this process; restart it ({detail})"
        return CudaUnavailableError("lost context", advice)
    return None
