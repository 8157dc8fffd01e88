"""Arithmetic on several numbers at once inside a kernel, where Numba would take them one by one.

The vectors are LLVM's own, which it lowers to whatever the processor has: AVX, SSE or NEON.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _operation(emit: Callable[[Any, Any, Any], Any]) -> Callable[["Lanes", Any], "Lanes"]:
    def apply(self: "Lanes", other: Any) -> "Lanes":
        return Lanes(self.builder, emit(self.builder, self.value, self.like(other).value))

    return apply


@dataclass(frozen=True, eq=False)
class Lanes:
    """A vector in the code being generated. A comparison with NaN is false."""

    builder: Any
    value: Any

    __add__ = _operation(lambda code, a, b: code.fadd(a, b, flags=["contract"]))
    __sub__ = _operation(lambda code, a, b: code.fsub(a, b, flags=["contract"]))
    __mul__ = _operation(lambda code, a, b: code.fmul(a, b, flags=["contract"]))
    __truediv__ = _operation(lambda code, a, b: code.fdiv(a, b))
    __lt__ = _operation(lambda code, a, b: code.fcmp_ordered("<", a, b))
    __gt__ = _operation(lambda code, a, b: code.fcmp_ordered(">", a, b))
    __le__ = _operation(lambda code, a, b: code.fcmp_ordered("<=", a, b))
    __and__ = _operation(lambda code, a, b: code.and_(a, b))
    least = _operation(lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))
    greatest = _operation(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))

    def like(self, other: Any) -> "Lanes":
        """A constant, or a scalar of the generated code, in every lane."""
        kind = self.value.type
        if isinstance(other, Lanes):
            return other
        if isinstance(other, float):
            return Lanes(self.builder, kind([other] * kind.count))
        first = self.builder.insert_element(kind(None), other, ir.IntType(32)(0))
        spread = ir.VectorType(ir.IntType(32), kind.count)(None)
        return Lanes(self.builder, self.builder.shuffle_vector(first, first, spread))

    def where(self, condition: "Lanes", other: Any) -> "Lanes":
        chosen = self.builder.select(condition.value, self.value, self.like(other).value)
        return Lanes(self.builder, chosen)

    def lane(self, number: int) -> Any:
        return self.builder.extract_element(self.value, ir.IntType(32)(number))

    def widened(self, like: "Lanes") -> "Lanes":
        """From single precision, or from whole numbers, to the precision of `like`."""
        kind, code = self.value.type, self.builder
        convert = code.sitofp if isinstance(kind.element, ir.IntType) else code.fpext
        return Lanes(code, convert(self.value, ir.VectorType(like.value.type.element, kind.count)))

    def picked(self, lanes: Any) -> "Lanes":
        """A vector of the lanes with the numbers in this array."""
        mask = ir.VectorType(ir.IntType(32), lanes.size)(lanes.ravel().tolist())
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, self.value, mask))

    def bits(self) -> Any:
        """Of a comparison: an unsigned integer with bit k set where it holds in lane k."""
        packed = self.builder.bitcast(self.value, ir.IntType(self.value.type.count))
        return self.builder.zext(packed, ir.IntType(64))


class Rows:
    """A contiguous array, read and written in rows of `width` entries."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, width: int) -> None:
        self.builder, self.alignment = builder, kind.dtype.bitwidth // 8
        self.data = context.make_array(kind)(context, builder, array).data
        self.vector = ir.VectorType(context.get_data_type(kind.dtype), width)

    def _address(self, row: Any) -> Any:
        index = ir.IntType(64)(row) if isinstance(row, int) else row
        return self.builder.gep(self.builder.bitcast(self.data, self.vector.as_pointer()), [index])

    def __getitem__(self, row: Any) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._address(row), align=self.alignment))

    def __setitem__(self, row: Any, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._address(row), align=self.alignment)


@intrinsic
def take_lowest(typing: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set, and the bits without it."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        (mask,) = arguments
        rest = code.and_(mask, code.sub(mask, mask.type(1)))
        position = code.cttz(mask, ir.IntType(1)(1))
        return context.make_tuple(code, signature.return_type, [position, rest])

    return types.UniTuple(types.uint64, 2)(types.uint64), generate
