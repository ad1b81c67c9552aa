"""Instructions that numba's compiler does not find by itself, written in LLVM's portable vector language.

They depend on numba's low-level interface, so only `intrinsics` uses them, and only after they have passed a test.
numba's cache does not notice a change here: after one, touch kernels.py.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _load(context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int = 1) -> tuple[Any, Any]:
    """The ``count`` elements of a contiguous array from ``index`` on, as a scalar or a vector, and their address."""
    address = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    if count > 1:
        address = builder.bitcast(address, ir.VectorType(context.get_value_type(kind.dtype), count).as_pointer())
    return builder.load(address, align=kind.dtype.bitwidth // 8), address


def _vector(bits: int, values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(bits), len(values)), values)


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_context: Any, word: Any) -> Any:
    """The place of a word's lowest set bit."""
    return word(word), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


@intrinsic  # type: ignore[untyped-decorator]
def four_attempts(_context: Any, cubics: Any, bounds: Any, cells: Any, words: Any, xs: Any, at: Any, bits: Any) -> Any:
    """As `intrinsics.four_attempts`, with the mask of the spare ``bits``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def load(argument: int, index: Any, count: int = 1) -> tuple[Any, Any]:
            return _load(context, builder, signature.args[argument], values[argument], index, count)

        def shuffle(first: Any, second: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(first, second, _vector(32, order))

        wide, start = ir.IntType(64), values[5]
        cell = [builder.zext(load(2, builder.add(start, wide(k)))[0], wide) for k in range(4)]
        coefficients = []
        for half in (0, 2):  # the four rows are transposed, two columns at a time
            a, b, c, d = (load(0, builder.add(builder.shl(own, wide(2)), wide(half)), 2)[0] for own in cell)
            even, odd = shuffle(a, c, [0, 1, 2, 3]), shuffle(b, d, [0, 1, 2, 3])
            coefficients += [shuffle(even, odd, [0, 4, 2, 6]), shuffle(even, odd, [1, 5, 3, 7])]
        (x, address), value = load(4, start, 4), coefficients.pop()
        for coefficient in reversed(coefficients):
            value = builder.fadd(builder.fmul(value, x, flags=["contract"]), coefficient, flags=["contract"])
        builder.store(value, address, align=8)

        bound = _vector(16, [0] * 4)
        for k, own in enumerate(cell):
            bound = builder.insert_element(bound, load(1, own)[0], ir.IntType(32)(k))
        mask = builder.insert_element(_vector(64, [0] * 4), values[6], ir.IntType(32)(0))
        spare = builder.and_(load(3, start, 4)[0], shuffle(mask, mask, [0] * 4))
        within = builder.icmp_signed("<=", spare, builder.zext(bound, spare.type))
        return builder.zext(builder.bitcast(within, ir.IntType(4)), wide)

    return types.uint64(cubics, bounds, cells, words, xs, types.uint64, types.uint64), generate
