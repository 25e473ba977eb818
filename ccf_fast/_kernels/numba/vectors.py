"""Explicit SIMD for Numba: a vector type with arithmetic, and a pointer to vectors.

A `Vector` takes the usual operators, with a scalar on either side. A `Cursor` is indexed and
advanced in whole vectors, like a C pointer. Both are generic in the element type, so one body
serves float32 and float64. The functions here emit LLVM code; kernels call them without `call`.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.misc import CPointer, VarArg
from numba.extending import lower_builtin, models, register_model, type_callable

from .target import VECTOR_BYTES

Vector: TypeAlias = Any
Cursor: TypeAlias = Any
Pointer: TypeAlias = Any

WIDE = 4 * VECTOR_BYTES // 8
"""The lanes of `wide`."""

_Function: TypeAlias = Callable[..., Any]
_REGISTER_SLOTS = 24


class _VectorType(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({count} x {element})")


class _CursorType(types.Type):
    def __init__(self, vector: _VectorType) -> None:
        self.vector = vector
        super().__init__(f"Cursor({vector})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


class _CursorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, cursor: _CursorType) -> None:
        pointee = manager.lookup(cursor.vector).get_value_type()
        super().__init__(manager, cursor, pointee.as_pointer())


register_model(_VectorType)(_VectorModel)
register_model(_CursorType)(_CursorModel)


class _Call(NamedTuple):
    """The place in the generated code where a primitive is called."""

    context: Any
    builder: Any
    arguments: tuple[Any, ...]
    result: Any

    @property
    def vector(self) -> Any:
        return _vector_of(*self.arguments)

    @property
    def llvm_result(self) -> Any:
        return self.context.get_value_type(self.result)

    def spread(self, position: int, value: Any) -> Any:
        """An argument that is a vector as it is, and a scalar in every lane."""
        kind, vector = self.arguments[position], self.vector
        if isinstance(kind, _VectorType):
            assert kind == vector, f"{kind} meets {vector}"
            return value
        empty = ir.Constant(self.context.get_value_type(vector), ir.Undefined)
        scalar = self.context.cast(self.builder, value, kind, vector.element)
        first = self.builder.insert_element(empty, scalar, cgutils.int32_t(0))
        zeros = ir.Constant(ir.VectorType(cgutils.int32_t, vector.count), None)
        return self.builder.shuffle_vector(first, empty, zeros)

    def on_floats(self, name: str, *vectors: Any) -> Any:
        """Call one of LLVM's functions on vectors of floats."""
        suffix = f"v{self.result.count}f{self.result.element.bitwidth}"
        return self.llvm(f"llvm.{name}.{suffix}", self.llvm_result, *vectors)

    def llvm(self, name: str, result: Any, *values: Any) -> Any:
        """Call one of LLVM's own functions."""
        signature = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, signature, name), values
        )


def _vector_of(*kinds: Any) -> Any:
    """The type of the first argument that is a vector, or a cursor to one."""
    vectors = (kind.vector if isinstance(kind, _CursorType) else kind for kind in kinds)
    return next((vector for vector in vectors if isinstance(vector, _VectorType)), None)


def _register(key: _Function, typer: _Function, emit: _Function, *patterns: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = emit(_Call(context, builder, signature.args, signature.return_type), *values)
        return context.get_dummy_value() if value is None else value

    type_callable(key)(lambda _: typer)
    for pattern in patterns:
        lower_builtin(key, *pattern)(lower)


def _primitive(typer: _Function) -> Callable[[_Function], _Function]:
    """Let kernels call a function that emits code. `typer` gives the type of its result."""

    def decorate(emit: _Function) -> _Function:
        _register(emit, typer, emit, [VarArg(types.Any)])
        return emit

    return decorate


def _fuse(call: _Call, left: Any, right: Any, subtracts: bool) -> Any:
    """One FMA for a sum with a product in it, or `None`.

    LLVM could be left to choose which products to fuse, but its choice depends on the inlining,
    and so would the last bits: a kernel just compiled would differ from its cached copy.
    """

    def signed(value: Any) -> Any:
        return call.builder.fneg(value) if subtracts else value

    if getattr(right, "opname", None) == "fmul":
        operands = signed(right.operands[0]), right.operands[1], left
    elif getattr(left, "opname", None) == "fmul":
        operands = *left.operands, signed(right)
    else:
        return None
    return call.on_floats("fmuladd", *operands)


def _define_arithmetic(name: str, on_floats: str, on_integers: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return next((kind for kind in (left, right) if isinstance(kind, _VectorType)), None)

    def emit(call: _Call, left: Any, right: Any) -> Any:
        left, right = call.spread(0, left), call.spread(1, right)
        if name == "rshift" and call.result.element.signed:
            return call.builder.ashr(left, right)
        if not isinstance(call.result.element, types.Float):
            return getattr(call.builder, on_integers)(left, right)
        fused = _fuse(call, left, right, name == "sub") if name in ("add", "sub") else None
        return fused or getattr(call.builder, on_floats)(left, right)

    patterns = [_VectorType] * 2, [_VectorType, types.Number], [types.Number, _VectorType]
    for key in (f"__{name}__", f"__i{name}__"):
        _register(getattr(operator, key), typer, emit, *patterns)


_define_arithmetic("add", "fadd", "add")
_define_arithmetic("sub", "fsub", "sub")
_define_arithmetic("mul", "fmul", "mul")
_define_arithmetic("truediv", "fdiv", "")
_define_arithmetic("and", "", "and_")
_define_arithmetic("or", "", "or_")
_define_arithmetic("xor", "", "xor")
_define_arithmetic("lshift", "", "shl")
_define_arithmetic("rshift", "", "lshr")


def _define_cursor_operators() -> None:
    def advance(call: _Call, cursor: Any, count: Any) -> Any:
        count = call.context.cast(call.builder, count, call.arguments[1], types.intp)
        return call.builder.gep(cursor, [count])

    # Only the element's alignment is promised. It costs nothing where there is more.
    def load(call: _Call, cursor: Any, index: Any) -> Any:
        place = advance(call, cursor, index)
        return call.builder.load(place, align=call.vector.element.bitwidth // 8)

    def store(call: _Call, cursor: Any, index: Any, value: Any) -> None:
        place = advance(call, cursor, index)
        call.builder.store(call.spread(2, value), place, align=call.vector.element.bitwidth // 8)

    def on_cursor(cursor: Any, result: Any) -> Any:
        return result if isinstance(cursor, _CursorType) else None

    indexed = [_CursorType, types.Integer]
    for key in (operator.add, operator.iadd):
        _register(key, lambda cursor, _: on_cursor(cursor, cursor), advance, indexed)
    _register(operator.getitem, lambda c, _: on_cursor(c, _vector_of(c)), load, indexed)
    _register(
        operator.setitem, lambda c, _, v: on_cursor(c, types.none), store, [*indexed, types.Any]
    )


_define_cursor_operators()


def _full_vector(element: Any) -> _VectorType:
    return _VectorType(element, 8 * VECTOR_BYTES // element.bitwidth)


def _element_of(kind: Any) -> Any:
    """The element of a vector, cursor or pointer, or the scalar that `np.float32` names."""
    if isinstance(kind, CPointer):
        return kind.dtype
    return kind.instance_type if isinstance(kind, types.NumberClass) else _vector_of(kind).element


def _lanes_of(vector: _VectorType, kind: Any) -> _VectorType:
    return _VectorType(_element_of(kind), vector.count)


@_primitive(lambda array, offset: _CursorType(_full_vector(array.dtype)))
def cursor_at(call: _Call, array: Any, offset: Any) -> Any:
    """A cursor that starts `offset` elements into a C-ordered array."""
    data = call.context.make_array(call.arguments[0])(call.context, call.builder, array).data
    return call.builder.bitcast(call.builder.gep(data, [offset]), call.llvm_result)


@_primitive(lambda array: CPointer(array.dtype))
def pointer(call: _Call, array: Any) -> Any:
    """The elements of a C-ordered array. Unlike an array, this compiles to a single word."""
    return call.context.make_array(call.arguments[0])(call.context, call.builder, array).data


@_primitive(lambda cursor: CPointer(cursor.vector.element))
def elements(call: _Call, cursor: Any) -> Any:
    """A pointer to the elements of a cursor's vectors."""
    return call.builder.bitcast(cursor, call.llvm_result)


@_primitive(lambda pointer, offset, like: _CursorType(_lanes_of(_vector_of(like), pointer)))
def vectors_at(call: _Call, pointer: Any, offset: Any, like: Any) -> Any:
    """A cursor that starts `offset` elements after a pointer, with as many lanes as `like`."""
    return call.builder.bitcast(call.builder.gep(pointer, [offset]), call.llvm_result)


@_primitive(lambda cursor, element: _CursorType(_lanes_of(cursor.vector, element)))
def recast(call: _Call, cursor: Any, element: Any) -> Any:
    """A cursor to the same place, for vectors of as many lanes of another `element`."""
    return call.builder.bitcast(cursor, call.llvm_result)


@_primitive(lambda like: _CursorType(_vector_of(like)))
def registers(call: _Call, like: Any) -> Any:
    """A few local vectors. They stay in registers if every index unrolls to a constant."""
    vector = call.context.get_value_type(call.vector)
    with call.builder.goto_entry_block():
        slots = call.builder.alloca(ir.ArrayType(vector, _REGISTER_SLOTS))
        return call.builder.bitcast(slots, call.llvm_result)


@_primitive(lambda like: types.intp)
def lanes(call: _Call, like: Any) -> Any:
    """How many elements a vector has."""
    return cgutils.intp_t(call.vector.count)


@_primitive(lambda like, value: _vector_of(like))
def splat(call: _Call, like: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    return call.spread(1, value)


@_primitive(lambda element: _full_vector(element.instance_type))
def lane_numbers(call: _Call, element: Any) -> Any:
    """0, 1, 2 and so on, in a full vector of `element`."""
    return ir.Constant(call.llvm_result, list(range(call.result.count)))


@_primitive(lambda value: _VectorType(types.float64, WIDE))
def wide(call: _Call, value: Any) -> Any:
    """`value` in every lane of several vectors of float64, which go through each step together."""
    return call._replace(arguments=(call.result, call.arguments[0])).spread(1, value)


@_primitive(lambda like, element: _VectorType(element.instance_type, _vector_of(like).count // 2))
def pair_numbers(call: _Call, like: Any, element: Any) -> Any:
    """0, 1, 2 and so on, in a vector of `element` with a lane for each two of `like`."""
    return ir.Constant(call.llvm_result, list(range(call.result.count)))


@_primitive(lambda vector, index: vector.element)
def lane(call: _Call, vector: Any, index: Any) -> Any:
    """One element."""
    return call.builder.extract_element(vector, index)


@_primitive(lambda vector, index, value: vector)
def with_lane(call: _Call, vector: Any, index: Any, value: Any) -> Any:
    """The vector with one element replaced."""
    scalar = call.context.cast(call.builder, value, call.arguments[2], call.result.element)
    return call.builder.insert_element(vector, scalar, index)


@_primitive(lambda vector, gap: vector)
def swapped(call: _Call, vector: Any, gap: Any) -> Any:
    """Each lane trades places with the one whose number differs in the bit `gap`.

    It is one instruction once `gap` is a constant.
    """
    builder, result = call.builder, vector
    for index in map(cgutils.intp_t, range(call.result.count)):
        value = builder.extract_element(vector, builder.xor(index, gap))
        result = builder.insert_element(result, value, index)
    return result


@_primitive(lambda even, odd: _VectorType(types.uint32, 2 * even.count))
def interleave(call: _Call, even: Any, odd: Any) -> Any:
    """The low halves of two vectors' 64-bit lanes, in turns."""
    count = call.result.count
    order = [index - index % 2 + count * (index % 2) for index in range(count)]
    halves = (call.builder.bitcast(vector, call.llvm_result) for vector in (even, odd))
    return call.builder.shuffle_vector(*halves, ir.Constant(call.llvm_result, order))


@_primitive(lambda a, b: types.uint64)
def high_product(call: _Call, a: Any, b: Any) -> Any:
    """The upper half of the product of two 64-bit scalars, taken as unsigned."""
    wide, builder = ir.IntType(128), call.builder
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), a.type)


@_primitive(lambda vector: vector)
def sqrt(call: _Call, vector: Any) -> Any:
    """The square root of each element."""
    return call.on_floats("sqrt", vector)


@_primitive(lambda like, for_single, for_double: _vector_of(like))
def by_precision(call: _Call, like: Any, for_single: Any, for_double: Any) -> Any:
    """One of two vectors. The compiler drops the work on the other."""
    return for_single if call.result.element.bitwidth == 32 else for_double


@_primitive(lambda x, coefficients: x)
def polynomial(call: _Call, x: Any, coefficients: Any) -> Any:
    """Horner's rule, on a tuple of coefficients with the lowest first."""
    scalars = call._replace(arguments=(call.result, call.arguments[1].dtype))
    values = cgutils.unpack_tuple(call.builder, coefficients)
    *lower, total = (scalars.spread(1, value) for value in values)
    for coefficient in reversed(lower):
        total = call.on_floats("fmuladd", total, x, coefficient)
    return total


@_primitive(lambda left, right, then, otherwise: _vector_of(left, right))
def where_less(call: _Call, *values: Any) -> Any:
    """`where_less(left, right, then, otherwise)`; NaN is not less."""
    left, right, then, otherwise = (call.spread(*argument) for argument in enumerate(values))
    return call.builder.select(call.builder.fcmp_ordered("<", left, right), then, otherwise)


@_primitive(lambda vector, to: _lanes_of(vector, to))
def convert(call: _Call, vector: Any, to: Any) -> Any:
    """The same numbers as floats, of a type that is no narrower. Integers count as signed."""
    if isinstance(call.vector.element, types.Integer):
        return call.builder.sitofp(vector, call.llvm_result)
    return vector if call.vector == call.result else call.builder.fpext(vector, call.llvm_result)


@_primitive(
    lambda vector, to: _VectorType(
        to.instance_type, vector.count * vector.element.bitwidth // to.instance_type.bitwidth
    )
)
def reinterpret(call: _Call, vector: Any, to: Any) -> Any:
    """The same bits as another type of element."""
    return call.builder.bitcast(vector, call.llvm_result)


@_primitive(lambda cursor, offset_bytes: types.none)
def prefetch(call: _Call, cursor: Any, offset_bytes: Any, locality: int = 2) -> None:
    """Ask for a line in the second-level cache. The address need not be valid."""
    address = call.builder.gep(call.builder.bitcast(cursor, cgutils.voidptr_t), [offset_bytes])
    for_reading, level, data = (cgutils.int32_t(flag) for flag in (0, locality, 1))
    call.llvm("llvm.prefetch.p0", ir.VoidType(), address, for_reading, level, data)


@_primitive(lambda cursor, offset_bytes: types.none)
def prefetch_near(call: _Call, cursor: Any, offset_bytes: Any) -> None:
    """The same, for the first-level cache."""
    prefetch(call, cursor, offset_bytes, locality=3)


@_primitive(lambda: types.none)
def never_inline(call: _Call) -> None:
    """Keep the calling function out of line. Each inlined copy of a large one compiles again."""
    call.builder.function.attributes.discard("alwaysinline")
    call.builder.function.attributes.add("noinline")
