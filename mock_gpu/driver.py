"""The CUDA driver and runtime that CuPy sees in this process, once ``install`` has run.

CuPy reaches both through the function pointers that cuda.bindings exports, and copies them when it
is imported. So they are replaced before that.
"""

import ctypes
import hashlib
import os
import re
import subprocess
import sys
import traceback
from ctypes import c_char_p, c_int, c_size_t, c_uint64, c_void_p
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mock_gpu import ptx

FOLDER = Path(__file__).parent
CACHE = FOLDER.parent / "build" / "mock_gpu"
NO_DRIVER, NO_DEVICE, FAILED = 35, 100, 719
PLAIN_SHARED_BYTES = 48 << 10
_UNWATCHED = (
    "cudaFree cudaFreeHost cudaGetLastError cudaEventDestroy cudaEventRecord cudaEventQuery "
    "cudaStreamSynchronize cuModuleUnload"
)


class Launched(NamedTuple):
    name: str
    grid: tuple[int, int]
    threads: int
    shared: int
    instructions: int  # of warps
    global_accesses: int  # likewise
    sectors: int  # the 32 bytes that those touch
    barriers: int  # of blocks


class _Launch(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("code", "constants", "parameters")),
        ("sizes", c_int * 7),
        ("counts", c_uint64 * 4),
    )


class _Function:
    def __init__(self, module, symbol):
        length, rest = re.match(r"(?:_Z(\d+))?(.*)", symbol).groups()
        self.name, self.kernel = rest[: int(length or len(rest))], ptx.decode(module, symbol)
        header = module.partition(f".entry {symbol}(")[2].partition("{")[0]
        self.most_threads = int([*re.findall(r"\.maxntid (\d+)", header), 1024][0])
        self.most_shared = PLAIN_SHARED_BYTES


def _machine():
    sources = b"".join(path.read_bytes() for path in sorted(FOLDER.glob("*.[ch]*")))
    library = CACHE / f"machine-{hashlib.sha256(sources).hexdigest()[:16]}.so"
    if not library.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        partial = library.with_suffix(f".{os.getpid()}")
        flags = "-std=c++17 -O3 -ffp-contract=off -fno-strict-aliasing -shared -fPIC"
        subprocess.run(["g++", *flags.split(), FOLDER / "machine.cpp", "-o", partial], check=True)
        partial.replace(library)
    machine = ctypes.CDLL(str(library))
    machine.run.restype = c_char_p
    return machine


def _put(address, value, kind=c_int):
    kind.from_address(address).value = value


def _takes(*kinds):
    def marked(method):
        method.kinds = kinds
        return method

    return marked


class MockGpu:
    """An A100, unless its attributes are changed. Methods that return nothing succeed."""

    def __init__(self):
        self.machine, self._handles, self._message = (
            _machine(),
            [None],
            ctypes.create_string_buffer(400),
        )
        self.reset()
        self.status = NO_DRIVER

    def reset(self):
        self.status, self.multiprocessors, self.shared_limit = 0, 108, 163 << 10
        self.free_bytes, self.detects_races, self.runs_kernels = 39 << 30, True, True
        self.l2_bytes, self.launches, self.waits = 40 << 20, [], 0

    def _handle(self, address, thing):
        self._handles.append(thing)
        _put(address, len(self._handles) - 1, c_void_p)

    @_takes(c_void_p)
    def cudaGetDeviceCount(self, count):
        _put(count, 1)
        return self.status

    @_takes(c_void_p)
    def cudaDriverGetVersion(self, version):
        _put(version, 12090)

    @_takes(c_void_p, c_int, c_int)
    def cudaDeviceGetAttribute(self, value, attribute, device):
        _put(value, {16: self.multiprocessors, 75: 8}.get(attribute, 0))  # 75: compute capability

    @_takes(c_void_p, c_int)
    def cudaGetDeviceProperties(self, address, device):
        ctypes.memset(address, 0, ctypes.sizeof(_properties()))
        found = _properties().from_address(address)
        found.name, found.major, found.multiProcessorCount = b"mock A100", 8, self.multiprocessors
        found.sharedMemPerBlock = min(self.shared_limit, PLAIN_SHARED_BYTES)
        found.sharedMemPerBlockOptin = self.shared_limit
        found.l2CacheSize = self.l2_bytes
        found.reservedSharedMemPerBlock = 1024
        found.sharedMemPerMultiprocessor = self.shared_limit + 1024

    @_takes(c_void_p, c_void_p)
    def cudaMemGetInfo(self, free, total):
        _put(free, self.free_bytes, c_size_t)
        _put(total, 40 << 30, c_size_t)

    @_takes(c_void_p, c_size_t)
    def cudaHostAlloc(self, address, size):
        self._handles.append(ctypes.create_string_buffer(size))
        _put(address, ctypes.addressof(self._handles[-1]), c_void_p)

    @_takes(c_void_p, c_void_p, c_size_t)
    def cudaMemcpy(self, target, source, size):
        ctypes.memmove(target, source, size)

    cudaMemcpyAsync = cudaMemcpy

    @_takes(c_void_p, c_size_t, c_void_p, c_size_t, c_size_t, c_size_t)
    def cudaMemcpy2D(self, target, target_pitch, source, source_pitch, width, height):
        assert width <= min(target_pitch, source_pitch), "a row is longer than its pitch"
        for row in range(height):
            ctypes.memmove(target + row * target_pitch, source + row * source_pitch, width)

    @_takes(c_void_p, c_int, c_size_t)
    def cudaMemsetAsync(self, target, value, size):
        ctypes.memset(target, value, size)

    @_takes()
    def cudaDeviceSynchronize(self):
        self.waits += 1

    @_takes(c_void_p, c_void_p)
    def cudaStreamIsCapturing(self, stream, status):
        _put(status, 0)

    @_takes(c_void_p)
    def cuCtxGetCurrent(self, context):
        _put(context, 1, c_void_p)

    @_takes(c_int, c_void_p)
    def cuGetErrorString(self, error, text):
        _put(text, ctypes.addressof(self._message), c_void_p)

    @_takes(c_int, c_void_p)
    def cuGetErrorName(self, error, text):
        _put(text, b"MOCK_ERROR", c_char_p)

    @_takes(c_void_p, c_char_p)
    def cuModuleLoadData(self, module, image):
        self.last_module = image.decode()
        self._handle(module, self.last_module)

    @_takes(c_void_p, c_void_p, c_char_p)
    def cuModuleGetFunction(self, function, module, symbol):
        self._handle(function, _decoded(self._handles[module], symbol.decode()))

    @_takes(c_void_p, c_int, c_int)
    def cuFuncSetAttribute(self, function, attribute, value):
        assert attribute == 8 and value <= self.shared_limit, "too much dynamic shared memory"
        self._handles[function].most_shared = value

    @_takes(c_void_p, *[c_int] * 7, c_void_p, ctypes.POINTER(c_void_p))
    def cuLaunchKernel(self, handle, x, y, z, threads, high, deep, shared, stream, arguments):
        function = self._handles[handle]
        kernel = function.kernel
        assert x > 0 and 0 < y < 2**16 and z == high == deep == 1, "a bad grid"
        assert threads % 32 == 0 and 0 < threads <= function.most_threads, "a bad block"
        assert shared <= function.most_shared, "too much shared memory"
        parameters = b"".join(
            ctypes.string_at(arguments[i], size) + bytes(-size % 16)
            for i, size in enumerate(kernel.parameters)
        )
        launch = _Launch(
            kernel.code.ctypes.data,
            kernel.constants.ctypes.data,
            ctypes.cast(parameters, c_void_p),
            (kernel.registers, len(kernel.constants), x, y, threads, shared, self.detects_races),
        )
        fault = self.runs_kernels and self.machine.run(ctypes.byref(launch))
        self.launches.append(Launched(function.name, (x, y), threads, shared, *launch.counts))
        assert not fault, f"{function.name}: {fault.decode()}"

    def callback(self, name):
        """The C function of that name. Its failures reach CuPy's caller as the error's text."""

        def unsupported():
            raise NotImplementedError(name)

        def call(*arguments):
            try:
                return method(*arguments) or 0
            except Exception as error:
                if not isinstance(error, AssertionError):
                    traceback.print_exc()
                self._message.value = repr(error).encode()[:399]
                return FAILED

        method = getattr(self, name, unsupported)
        self._handles.append(ctypes.CFUNCTYPE(c_int, *getattr(method, "kinds", ()))(call))
        return self._handles[-1]


_decoded = cache(_Function)


@cache
def _properties():
    """cudaDeviceProp, as the installed bindings declare it."""
    from cuda.bindings import cyruntime

    declarations = Path(cyruntime.__file__).with_name("cyruntime.pxd").read_text()
    members = declarations.partition("struct cudaDeviceProp:")[2].partition("\n\n")[0]
    kinds = {"char": ctypes.c_char, "cudaUUID_t": ctypes.c_char * 16, "size_t": c_size_t}
    fields = [
        (name, kinds.get(kind, c_int) * int(length) if length else kinds.get(kind, c_int))
        for kind, name, length in re.findall(r"(\w+) (\w+)(?:\[(\d+)\])?$", members, re.MULTILINE)
    ]
    return type("Properties", (ctypes.Structure,), {"_fields_": fields})


@cache
def install():
    """The mock, which reports that there is no driver until it is ``reset``."""
    from cuda.bindings import cydriver, cyruntime

    if "cupy" in sys.modules:
        raise RuntimeError("the mock GPU must be installed before CuPy is imported")
    gpu = MockGpu()
    native = dict.fromkeys(_UNWATCHED.split(), gpu.machine.succeed)
    native |= dict.fromkeys(("cudaGetDevice", "cuCtxGetDevice"), gpu.machine.get_device)
    native |= {"cudaSetDevice": gpu.machine.set_device, "cudaMalloc": gpu.machine.allocate}
    # These need no driver.
    genuine = "cudaGetErrorName", "cudaGetErrorString", "cudaRuntimeGetVersion"
    point = ctypes.PYFUNCTYPE(c_int, ctypes.py_object, c_void_p)(
        ("PyCapsule_SetPointer", ctypes.pythonapi)
    )
    for name, capsule in (cyruntime.__pyx_capi__ | cydriver.__pyx_capi__).items():
        if re.match("cu(da)?[A-Z]", name) and name not in genuine:
            point(capsule, ctypes.cast(native.get(name) or gpu.callback(name), c_void_p))
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_CACHE_DIR=str(CACHE / "kernels"))
    return gpu
