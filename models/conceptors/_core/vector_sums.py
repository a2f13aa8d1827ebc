"""A weighted sum of a table's rows, written in LLVM's vectors.

Numba keeps a sum of many columns in memory. Here it stays in registers, which is several times as
fast for the few dozen rows of a ring. LLVM splits the vectors to fit any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from conceptors._arrays import Singles
from conceptors._compiled import inlined

# A table's width is a multiple of the first. Two sums of the second fill AVX2's registers.
LANES, _MOST_LANES = 16, 64
_FUSED = ["contract"]


@inlined
def add_rows(table: Singles, first: int, amounts: Singles, pairs: int, total: Singles) -> None:
    """total += amounts[:n] @ table[first : first + n], for n rows that come in `pairs`."""
    wide = len(total) // _MOST_LANES * _MOST_LANES
    for column in range(0, wide, _MOST_LANES):
        _add_strip(table, first, amounts, pairs, total, column, _MOST_LANES)
    for column in range(wide, len(total), LANES):
        _add_strip(table, first, amounts, pairs, total, column, LANES)


def _strip(
    typing: Any,
    table: Any,
    first: Any,
    amounts: Any,
    pairs: Any,
    total: Any,
    column: Any,
    lanes: Any,
) -> Any:
    """Numba's signature and code generator for `lanes` columns of the sum, from `column` on."""
    vector = ir.VectorType(ir.FloatType(), lanes.literal_value)
    lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows, factors, sums = (
            context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 2, 4)
        )
        width = builder.extract_value(rows.shape, 1)

        def strip(array: Any, row: Any) -> Any:
            place = builder.add(builder.mul(row, width), values[5])
            return builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer())

        target = strip(sums, width.type(0))
        # Odd and even rows have a sum each, so that neither waits for the other.
        halves = [
            cgutils.alloca_once_value(builder, x)
            for x in (builder.load(target, align=4), vector(None))
        ]
        with cgutils.for_range(builder, values[3]) as loop:
            for odd, half in enumerate(halves):
                i = builder.add(builder.add(loop.index, loop.index), width.type(odd))
                amount = builder.load(builder.gep(factors.data, [i]))
                one = builder.insert_element(vector(None), amount, ir.IntType(32)(0))
                row = builder.load(strip(rows, builder.add(values[1], i)), align=4)
                term = builder.fmul(builder.shuffle_vector(one, one, lane_zero), row, flags=_FUSED)
                builder.store(builder.fadd(builder.load(half), term, flags=_FUSED), half)
        builder.store(builder.fadd(*map(builder.load, halves)), target, align=4)

    index = types.intp
    return types.void(table, index, amounts, index, total, index, lanes), generate


_add_strip: Any = intrinsic(prefer_literal=True)(_strip)
