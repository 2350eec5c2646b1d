"""Eight samples at once, for kernels whose loops the compiler does not vectorise by itself.

numba has no vector type, so this one is LLVM's, which compiles for any processor. Vectors are in
double precision, take ``+``, ``-``, ``*`` and ``abs``, and mix with floats.

Only kernels can call these functions. They take contiguous rows that are not empty, and starts that
are not negative. Lanes past a row's end read its last value, and are not stored.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 8
ALL_LANES = (1 << LANES) - 1  # as bits
AHEAD = 512  # samples that a loop gets through while memory answers

Vector = Any
_Typed = tuple[Any, Callable[..., Any]] | None  # a call's signature and code; None: wrong types

# numba's annotation counts the first argument, which callers do not pass.
intrinsic: Callable[[Callable[..., _Typed]], Any] = extending.intrinsic

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_DOUBLES, [0.0] * LANES)
_LANE = ir.IntType(32)
_READ_DATA_AND_KEEP = 0, 3, 1  # the options of llvm.prefetch


class _VectorType(types.Type):
    pass


@extending.register_model(_VectorType)
class _InRegisters(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES)


_VECTOR = _VectorType("vector")


class _Row:
    """Writes the instructions that reach into an array."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array = context.make_array(kind)(context, builder, value)
        self._builder, self._data, self.size = builder, array.data, array.nitems
        self.type = ir.VectorType(context.get_data_type(kind.dtype), LANES)

    @staticmethod
    def fits(kind: Any) -> bool:
        row = isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C"
        return row and isinstance(kind.dtype, types.Float)

    def one(self, index: Any) -> Any:
        return self._builder.gep(self._data, [index])

    def eight(self, start: Any) -> Any:
        return self._builder.bitcast(self.one(start), self.type.as_pointer())

    def lanes(self, indexes: Iterable[Any]) -> Any:
        vector = ir.Constant(self.type, None)
        for lane, index in enumerate(indexes):
            value = self._builder.load(self.one(index))
            vector = self._builder.insert_element(vector, value, _LANE(lane))
        return vector

    def read(self, start: Any, step: Any, quickly: Callable[[list[Any]], Any]) -> Any:
        builder, last = self._builder, self._builder.sub(self.size, self.size.type(1))
        indexes = [builder.add(start, builder.mul(step, step.type(lane))) for lane in range(LANES)]
        slot = cgutils.alloca_once(builder, self.type)
        inside = builder.icmp_signed("<", indexes[-1], self.size)
        with builder.if_else(inside, likely=True) as (whole, near_the_end):
            with whole:
                builder.store(quickly(indexes), slot)
            with near_the_end:
                builder.store(self.lanes(_least(builder, at, last) for at in indexes), slot)
        vector = builder.load(slot)
        return vector if self.type == _DOUBLES else builder.fpext(vector, _DOUBLES)


def _least(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.icmp_signed("<", first, second), first, second)


def _shuffled(builder: Any, vector: Any, lanes: Iterable[int]) -> Any:
    """Lane 8 is zero."""
    order = ir.Constant(ir.VectorType(_LANE, LANES), list(lanes))
    return builder.shuffle_vector(vector, _ZEROS, order)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    return _shuffled(builder, builder.insert_element(_ZEROS, value, _LANE(0)), [0] * LANES)


@intrinsic
def load(typing: Any, row: Any, start: Any) -> _Typed:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, first = _Row(context, builder, row, arguments[0]), arguments[1]
        return source.read(
            first, first.type(1), lambda _: builder.load(source.eight(first), align=1)
        )

    return (_VECTOR(row, types.intp), code) if _Row.fits(row) else None


@intrinsic
def gather(typing: Any, row: Any, start: Any, step: Any) -> _Typed:
    """``row[start::step]``, for a step above zero."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = _Row(context, builder, row, arguments[0])
        return source.read(arguments[1], arguments[2], source.lanes)

    return (_VECTOR(row, types.intp, types.intp), code) if _Row.fits(row) else None


@intrinsic
def store(typing: Any, row: Any, start: Any, stop: Any, values: Any) -> _Typed:
    """Write from ``start`` on, but not from ``stop`` on."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, (first, end, vector) = _Row(context, builder, row, arguments[0]), arguments[1:]
        vector = vector if target.type == _DOUBLES else builder.fptrunc(vector, target.type)
        room = builder.sub(_least(builder, end, target.size), first)
        fits = builder.icmp_signed(">=", room, room.type(LANES))
        with builder.if_else(fits, likely=True) as (whole, near_the_end):
            with whole:
                builder.store(vector, target.eight(first), align=1)
            with near_the_end:
                for lane in range(LANES - 1):
                    with builder.if_then(builder.icmp_signed(">", room, room.type(lane))):
                        at = target.one(builder.add(first, first.type(lane)))
                        builder.store(builder.extract_element(vector, _LANE(lane)), at)

    writable = _Row.fits(row) and row.mutable
    return (types.void(row, types.intp, types.intp, _VECTOR), code) if writable else None


@intrinsic
def prefetch(typing: Any, row: Any, index: Any) -> _Typed:
    """Ask for the 64 bytes around a value. It is only a hint, harmless past the row's end."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        ahead = _Row(context, builder, row, arguments[0]).one(arguments[1])
        hint = [builder.bitcast(ahead, cgutils.voidptr_t), *map(_LANE, _READ_DATA_AND_KEEP)]
        kind = ir.FunctionType(ir.VoidType(), [part.type for part in hint])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), hint)

    return (types.void(row, types.intp), code) if _Row.fits(row) else None


@intrinsic
def spread(typing: Any, number: Any) -> _Typed:
    """The number in every lane."""
    return _VECTOR(types.float64), lambda _, builder, __, given: _spread(builder, *given)


@intrinsic
def lane_of(typing: Any, vector: Any, lane: Any) -> _Typed:
    signature = types.float64(_VECTOR, types.intp)
    return signature, lambda _, builder, __, given: builder.extract_element(*given)


@intrinsic
def running_sum(typing: Any, vector: Any) -> _Typed:
    """Each lane plus all before it."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        [sums] = arguments
        for size in 1, 2, 4:  # the last of every other group is added to the next group
            lanes = (lane // size * size - 1 if lane & size else LANES for lane in range(LANES))
            sums = builder.fadd(sums, _shuffled(builder, sums, lanes))
        return sums

    return _VECTOR(_VECTOR), code


@extending.register_jitable
def sum_of(vector: Vector) -> float:
    return lane_of(running_sum(vector), LANES - 1)


@intrinsic
def at_most(typing: Any, vector: Any, limit: Any) -> _Typed:
    """A bit for each lane that is no more than the limit, and so not NaN. Lane 0 has bit 0."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered("<=", *arguments), ir.IntType(LANES))

    return types.uint8(_VECTOR, _VECTOR), code


@intrinsic
def lowest_bit(typing: Any, word: Any) -> _Typed:
    """The place of the lowest bit that is set."""
    signature = types.intp(types.uint64)
    return signature, lambda _, builder, __, given: builder.cttz(*given, cgutils.false_bit)


def _extreme(comparison: str) -> Any:
    """Lane by lane. A NaN among the candidates is passed over; one that is held stays."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        held, candidates = arguments
        return builder.select(builder.fcmp_ordered(comparison, candidates, held), candidates, held)

    return intrinsic(lambda typing, held, candidates: (_VECTOR(_VECTOR, _VECTOR), code))


lower, higher = _extreme("<"), _extreme(">")


def _define_arithmetic(operation: Any, instruction: Callable[..., Any]) -> None:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return instruction(builder, *(_spread(builder, value) for value in arguments))

    pairs = (_VECTOR, _VECTOR), (_VECTOR, types.float64), (types.float64, _VECTOR)
    extending.type_callable(operation)(
        lambda _: lambda left, right: _VECTOR if (left, right) in pairs else None
    )
    for pair in pairs:
        extending.lower_builtin(operation, *pair)(code)


_define_arithmetic(operator.add, ir.IRBuilder.fadd)
_define_arithmetic(operator.iadd, ir.IRBuilder.fadd)
_define_arithmetic(operator.sub, ir.IRBuilder.fsub)
_define_arithmetic(operator.mul, ir.IRBuilder.fmul)
extending.type_callable(abs)(lambda _: lambda vector: _VECTOR if vector == _VECTOR else None)


@extending.lower_builtin(abs, _VECTOR)
def _magnitudes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f64")
    return builder.call(function, arguments)
