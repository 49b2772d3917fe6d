"""Products of one sparse row with a dense matrix, holding a whole run of classes in registers."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fmpp_core.solvers.kernels.simd import address, broadcast, shuffle
from fmpp_core.solvers.layout import LANES

_MAX_VECTORS = 5
TILE = 8


def _for_each_run(builder: Any, width: Any, body: Callable[[list[Any]], None]) -> None:
    """Cover `width` columns with runs of vectors, emitting `body(columns)` for each length of run."""
    longest = width.type(_MAX_VECTORS * LANES)
    with cgutils.for_range_slice(builder, width.type(0), width, longest) as (column, _):
        left = builder.sub(width, column)
        for count in range(1, _MAX_VECTORS + 1):
            test = ">=" if count == _MAX_VECTORS else "=="
            with builder.if_then(builder.icmp_signed(test, left, width.type(count * LANES))):
                body([builder.add(column, width.type(k * LANES)) for k in range(count)])


def _add_product(builder: Any, target: Any, vector: Any, factor: Any) -> None:
    product = builder.fmul(vector, factor, flags=["contract"])
    builder.store(builder.fadd(builder.load(target, align=4), product, flags=["contract"]), target, align=4)


def _entry(context: Any, builder: Any, kinds: Any, args: Any, at: Any, dtype: Any) -> tuple[Any, Any]:
    """Emit the column and the value of a stored entry. The first two arguments are indices and data."""
    index, value = (
        builder.load(builder.gep(context.make_array(kinds[k])(context, builder, args[k]).data, [at]))
        for k in (0, 1)
    )
    value = context.cast(builder, value, kinds[1].dtype, dtype)
    return builder.zext(index, at.type), broadcast(builder, value, LANES)


def _width(context: Any, builder: Any, kind: Any, matrix: Any) -> Any:
    return builder.extract_value(context.make_array(kind)(context, builder, matrix).shape, 1)


@intrinsic
def gather(
    typing: Any, indices: Any, data: Any, start: Any, stop: Any, source: Any, out: Any, row: Any
) -> Any:
    """out[row] = Σ data[e] · source[indices[e]] over start ≤ e < stop."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def run(columns: list[Any]) -> None:
            zero = ir.Constant(ir.VectorType(context.get_value_type(out.dtype), LANES), None)
            sums = [cgutils.alloca_once_value(builder, zero) for _ in columns]
            with cgutils.for_range_slice(builder, args[2], args[3], args[2].type(1)) as (at, _):
                index, value = _entry(context, builder, signature.args, args, at, out.dtype)
                for column, running in zip(columns, sums, strict=True):
                    term = address(context, builder, source, args[4], index, column)
                    _add_product(builder, running, builder.load(term, align=4), value)
            for column, running in zip(columns, sums, strict=True):
                target = address(context, builder, out, args[5], args[6], column)
                builder.store(builder.load(running), target, align=4)

        _for_each_run(builder, _width(context, builder, out, args[5]), run)

    return types.void(indices, data, types.intp, types.intp, source, out, types.intp), emit


def _scatter(squared: bool) -> Any:
    @intrinsic
    def apply(
        typing: Any,
        indices: Any,
        data: Any,
        start: Any,
        stop: Any,
        source: Any,
        row: Any,
        out: Any,
        base: Any,
    ) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            def run(columns: list[Any]) -> None:
                places = [address(context, builder, source, args[4], args[5], k) for k in columns]
                held = [builder.load(place, align=4) for place in places]
                with cgutils.for_range_slice(builder, args[2], args[3], args[2].type(1)) as (at, _):
                    index, value = _entry(context, builder, signature.args, args, at, out.dtype)
                    index = builder.add(args[7], index)
                    value = builder.fmul(value, value) if squared else value
                    for k, vector in zip(columns, held, strict=True):
                        _add_product(
                            builder, address(context, builder, out, args[6], index, k), vector, value
                        )

            _for_each_run(builder, _width(context, builder, out, args[6]), run)

        return types.void(indices, data, types.intp, types.intp, source, types.intp, out, types.intp), emit

    return apply


# out[base + indices[e]] += data[e] · source[row] over start ≤ e < stop, and the same with data[e]².
scatter, scatter_squares = _scatter(False), _scatter(True)


@intrinsic
def transpose_tile(typing: Any, source: Any, row: Any, column: Any, out: Any) -> Any:
    """Write the transpose of the TILE × TILE square at source[row, column] to out[column, row]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def line(matrix: Any, first: Any, offset: int, at: Any) -> Any:
            return address(context, builder, source, matrix, builder.add(first, first.type(offset)), at, TILE)

        lines = [builder.load(line(args[0], args[1], k, args[2]), align=4) for k in range(TILE)]
        # Each round swaps the off-diagonal quarters of squares twice as large as the round before.
        for bit in (1, 2, 4):
            upper = [TILE + k - bit if k & bit else k for k in range(TILE)]
            lower = [TILE + k if k & bit else k + bit for k in range(TILE)]
            lines = [
                shuffle(builder, lines[k & ~bit], lines[k | bit], lower if k & bit else upper)
                for k in range(TILE)
            ]
        for k in range(TILE):
            builder.store(lines[k], line(args[3], args[2], k, args[1]), align=4)

    return types.void(source, types.intp, types.intp, out), emit
