"""Compiles CUDA C++ with NVRTC, which comes with CUDA builds of torch and needs no C compiler."""

import ctypes
import sys
from functools import cache
from pathlib import Path

import torch

from mipcrim_dist.solver.gpu.cache import remembered


class CompileError(RuntimeError):
    """NVRTC is missing, or it refused the source."""


def cached_binary(source: str, capability: int) -> bytes:
    """The binary from the cache on disk, or else a new one."""
    key = source, capability, torch.version.cuda
    return remembered("binary", key, lambda: compile_source(source, capability))


def compile_source(source: str, capability: int, *options: str) -> bytes:
    """A cubin, which unlike PTX also loads under a driver that is older than the compiler."""
    nvrtc, program = _library(), ctypes.c_void_p()
    words = [each.encode() for each in (f"--gpu-architecture=sm_{capability}", "--std=c++17", *options)]
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernel.cu", 0, None, None)

    def output(name: str) -> bytes:
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{name}Size")(program, ctypes.byref(size))
        getattr(nvrtc, f"nvrtcGet{name}")(program, content := ctypes.create_string_buffer(size.value))
        return content.raw

    try:
        if status := nvrtc.nvrtcCompileProgram(program, len(words), (ctypes.c_char_p * len(words))(*words)):
            log = output("ProgramLog").decode(errors="replace").strip("\0\n")
            raise CompileError(log or f"NVRTC failed with status {status}")
        return output("CUBIN")
    finally:
        nvrtc.nvrtcDestroyProgram(ctypes.byref(program))


@cache
def _library() -> ctypes.CDLL:
    """That of torch's own CUDA version: from NVIDIA's wheel, or else the system's."""
    name = f"libnvrtc.so.{(torch.version.cuda or '*').partition('.')[0]}"
    wheels = [path for folder in sys.path for path in Path(folder).glob(f"nvidia/*/lib/{name}")]
    try:
        # NVRTC opens this one by its bare name, which finds it only if it is loaded already.
        for builtins in wheels[0].parent.glob("libnvrtc-builtins.so.*") if wheels else ():
            ctypes.CDLL(str(builtins))
        return ctypes.CDLL(str(wheels[0]) if wheels else name)
    except OSError as error:
        raise CompileError(f"NVRTC cannot be loaded: {error}") from None
