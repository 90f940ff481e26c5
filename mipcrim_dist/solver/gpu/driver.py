"""Loads a compiled module, and launches its kernels on torch's current stream, through CUDA's driver."""

import ctypes
from ctypes import byref, c_char_p, c_int, c_void_p
from functools import cache

import torch

from mipcrim_dist.solver.gpu.device import Device

_MAX_DYNAMIC_SHARED_SIZE_BYTES = 8  # of CUfunction_attribute


@cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL("libcuda.so.1")


class Module:
    """It stays loaded until the process ends."""

    def __init__(self, gpu: Device, binary: bytes) -> None:
        self._gpu, self._context, self._module = gpu, c_void_p(), c_void_p()
        self._kernels: dict[str, c_void_p] = {}
        with gpu.working():
            _call("cuDeviceGet", byref(handle := c_int()), gpu.index)
            _call("cuDevicePrimaryCtxRetain", byref(self._context), handle)
            _call("cuCtxSetCurrent", self._context)
            _call("cuModuleLoadData", byref(self._module), binary)

    def launch(self, name: str, blocks: int, threads: int, shared_bytes: int, *arguments: bytes) -> None:
        """Queue a kernel, inside the device's `working`. Each argument is the bytes of its value."""
        # torch sets a thread's context only when one of its own calls needs it.
        _call("cuCtxSetCurrent", self._context)
        if name not in self._kernels:
            _call("cuModuleGetFunction", byref(kernel := c_void_p()), self._module, name.encode())
            _call("cuFuncSetAttribute", kernel, _MAX_DYNAMIC_SHARED_SIZE_BYTES, self._gpu.shared_bytes)
            self._kernels[name] = kernel
        stream, values = torch.cuda.current_stream().cuda_stream, (c_char_p * len(arguments))(*arguments)
        grid = blocks, 1, 1, threads, 1, 1
        _call("cuLaunchKernel", self._kernels[name], *grid, shared_bytes, c_void_p(stream), values, None)


def _call(function: str, *arguments: object) -> None:
    if status := getattr(library(), function)(*arguments):
        library().cuGetErrorString(status, byref(text := c_char_p()))
        raise RuntimeError(f"CUDA error in {function}: {(text.value or b'unknown').decode()}")
