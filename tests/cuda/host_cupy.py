"""A stand-in for the parts of CuPy that we call. It runs kernels through host_cuda.h."""

import ctypes
import hashlib
import os
import re
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from cuda_kernels.signatures import C_TYPES

HEADER = Path(__file__).with_name("host_cuda.h")
ORDERS = {"forward": 0, "reverse": 1, "shuffled": 2}


class KernelFault(AssertionError):
    pass


class HostArray:
    """Opaque, like device memory: NumPy cannot read it."""

    device = SimpleNamespace(id=0)

    def __init__(self, values):
        self._values = values
        self.shape, self.dtype, self.nbytes, self.flags = (
            values.shape,
            values.dtype,
            values.nbytes,
            values.flags,
        )
        self.data = SimpleNamespace(ptr=values.ctypes.data, memset_async=self._memset)

    def _memset(self, value, size):
        ctypes.memset(self.data.ptr, value, size)

    def __len__(self):
        return self.shape[0]

    def __getitem__(self, index):
        return HostArray(self._values[index, ...])

    def __array__(self, *args, **kwargs):
        raise TypeError("device memory must be downloaded first")

    def get(self):
        return self._values.copy()

    def set(self, values):
        assert isinstance(values, np.ndarray) and values.flags.c_contiguous
        assert (values.shape, values.dtype) == (self.shape, self.dtype)
        self._values[...] = values


def _label(expression):
    return re.sub(r"\W", "_", expression)


def build(source, folder):
    """A library with every instantiation of the source's kernels."""
    exports = []
    for template, name in re.findall(
        r"(template <typename T>\s+)?(?:WIDE_)?KERNEL (\w+)\(", source
    ):
        expressions = [f"{name}<{kind}>" for kind in C_TYPES.values()] if template else [name]
        exports += [f"EXPORT_KERNEL({_label(each)}, {each})" for each in expressions]
    text = "\n".join([HEADER.read_text(), source, *exports])
    library = Path(folder) / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.so"
    if not library.exists():
        partial = library.with_suffix(f".{os.getpid()}")
        flags = (
            "-std=c++17 -O1 -ffp-contract=off -fno-strict-aliasing "
            "-fvisibility=hidden -fno-gnu-unique -shared -fPIC"
        )
        subprocess.run(
            ["g++", *flags.split(), "-x", "c++", "-", "-o", partial],
            input=text,
            text=True,
            check=True,
        )
        partial.replace(library)
    return ctypes.CDLL(str(library))


class HostKernel:
    def __init__(self, cupy, library, expression):
        self._cupy, self._expression = cupy, expression
        self._launch = getattr(library, f"launch_{_label(expression)}")
        self._launch.restype = ctypes.c_char_p
        sizes = (ctypes.c_int * 32)()
        self._sizes = sizes[: getattr(library, f"sizes_{_label(expression)}")(sizes)]
        self.max_dynamic_shared_size_bytes = 48 << 10

    def __call__(self, grid, block, args, *, shared_mem):
        # CuPy passes NumPy scalars and one-element arrays by value.
        assert all(isinstance(a, np.generic | np.ndarray) and a.size == 1 for a in args)
        values = [np.array(argument) for argument in args]
        assert [value.nbytes for value in values] == self._sizes
        assert block[0] % 32 == 0 and 0 < block[0] <= 256 and min(grid) > 0 and grid[1] < 2**16
        assert shared_mem <= min(self.max_dynamic_shared_size_bytes, self._cupy.shared_limit)
        self._cupy.launches.append((self._expression, grid, shared_mem))
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        shape = (ctypes.c_int * 5)(*grid, block[0], shared_mem, ORDERS[self._cupy.order])
        if failure := self._launch(pointers, shape):
            raise KernelFault(f"{self._expression}: {failure.decode()}")


class HostDevice:
    def __init__(self, index):
        self.id = index or 0

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        pass

    def synchronize(self):
        pass


class HostCupy:
    ndarray = HostArray

    def __init__(self, folder):
        self.folder = folder
        self.order, self.launches = "shuffled", []
        self.shared_limit, self.multiprocessors, self.memory = 64 << 10, 2, 1 << 30
        self.edit = lambda source: source
        runtime = SimpleNamespace(
            getDeviceCount=lambda: 1,
            getDeviceProperties=self._properties,
            memGetInfo=lambda: (self.memory, self.memory),
        )
        nvrtc = SimpleNamespace(getVersion=lambda: (12, 8))
        self.cuda = SimpleNamespace(runtime=runtime, nvrtc=nvrtc, Device=HostDevice)

    def _properties(self, index):
        return {
            "name": b"host harness",
            "multiProcessorCount": self.multiprocessors,
            "sharedMemPerBlock": min(self.shared_limit, 48 << 10),
            "sharedMemPerBlockOptin": self.shared_limit,
        }

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def empty(self, shape, dtype):
        return HostArray(np.full(shape, -23131, dtype))

    def RawModule(self, *, code, options, name_expressions):
        library = build(self.edit(code), self.folder)
        functions = {each: HostKernel(self, library, each) for each in name_expressions}
        return SimpleNamespace(get_function=functions.__getitem__)
