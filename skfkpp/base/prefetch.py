"""Asking for memory before a kernel needs it.

A loop over the blocks of a large matrix waits for memory longer than it computes. The processor
reads ahead by itself only along a straight path, and not far enough.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Array
from .compiled import Kernel

#: The bytes that the processor fetches at a time.
LINE = 64
#: A block arrives from memory while so many others are worked on.
AHEAD = np.uint64(8)


class _Prefetch(Kernel):
    """A kernel of LLVM's instructions, for which Numba has no function."""

    @cached_property
    def _compiled(self) -> Any:
        import numba
        from llvmlite import ir
        from numba.core.cgutils import get_or_insert_function

        address, number = ir.IntType(8).as_pointer(), ir.IntType(32)

        def typed(context: Any, entries: Any, first: Any, block: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
                kind = ir.FunctionType(ir.VoidType(), [address, number, number, number])
                function = get_or_insert_function(builder.module, kind, "llvm.prefetch")
                data = context.make_array(entries)(context, builder, arguments[0]).data
                start = builder.bitcast(builder.gep(data, [arguments[1]]), address)
                for offset in range(0, len(block) ** 2 * entries.dtype.bitwidth // 8 + 1, LINE):
                    # To be read, into every level of the cache, as data.
                    place = builder.gep(start, [number(offset)])
                    builder.call(function, [place, number(0), number(3), number(1)])

            return numba.none(entries, numba.uint64, block), generate

        ask = numba.extending.intrinsic(typed)
        return numba.njit(lambda entries, first, block: ask(entries, first, block))


@_Prefetch
def prefetch(entries: Array, first: int, block: tuple[int, ...]) -> None:
    """Ask for a square block, as wide as the tuple is long, that starts at an entry.

    It may lie beyond the array, since nothing is read.
    """
