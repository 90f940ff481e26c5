"""A byte shuffle, which LLVM has only by its x86 names."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from mipcrim_dist.solver.kernels.simd import FEATURES, shuffled

AVAILABLE = "avx2" in FEATURES
_NAME, _BYTES = ("avx512.pshuf.b.512", 64) if "avx512bw" in FEATURES else ("avx2.pshuf.b", 32)


@intrinsic
def look_up(_: Any, table: Any, picks: Any) -> Any:
    """table[pick] for 64 picks from a table of 16 bytes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tables = shuffled(builder, values[0], values[0], list(range(16)) * (_BYTES // 16))
        kind = ir.FunctionType(tables.type, [tables.type] * 2)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{_NAME}")
        parts = (
            shuffled(builder, values[1], values[1], range(at, at + _BYTES)) for at in range(0, 64, _BYTES)
        )
        found = [builder.call(function, [tables, part]) for part in parts]
        return shuffled(builder, found[0], found[-1], range(64))

    return picks(table, picks), emit
