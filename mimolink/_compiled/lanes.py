"""Sixteen numbers as one value inside numba code, so that a kernel is SIMD by construction.

LLVM maps each operation to whatever the processor has (AVX-512, AVX2, NEON). Unlike a loop that
LLVM vectorises by itself, there is no scalar remainder that might round differently, so a
molecule's path does not depend on the lane that it gets. A plain number on either side of an
operator stands for that number in every lane. Given only plain numbers, `sqrt`, `fma`, `where` and
`convert` work on one float64, so a formula in lanes also serves code that takes one molecule.

Each primitive below is a numba intrinsic. It is called at compile time with its arguments' types,
and returns its signature and a function `generate`, which writes the LLVM instructions.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model
from numba.extending import type_callable as declare_typing

WIDTH = 16

Lanes: TypeAlias = Any
"""In signatures: a value that only compiled code can hold."""

inlined: Callable[[Callable[..., Any]], Callable[..., Any]] = register_jitable(
    forceinline=True, error_model="numpy", _nrt=False
)
"""Marks a helper of a kernel. It allocates nothing, so it need not count references."""

_primitive: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        self.is_float = isinstance(element, types.Float)
        super().__init__(f"Lanes({element})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


_MASK = _LanesType(types.boolean)


def _common(*kinds: Any) -> Any:
    """The type of the lanes among some operands, or None if there are none or they differ."""
    found = {kind for kind in kinds if isinstance(kind, _LanesType)}
    return found.pop() if len(found) == 1 else None


def _result(*kinds: Any) -> Any:
    """The type of the lanes among some operands, or float64 if all are plain numbers."""
    if all(isinstance(kind, types.Number) for kind in kinds):
        return types.float64
    return _common(*kinds)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A plain number in every lane. Lanes stay as they are."""
    if given == wanted:
        return value
    if not isinstance(wanted, _LanesType):
        return context.cast(builder, value, given, wanted)
    scalar = context.cast(builder, value, given, wanted.element)
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    pairs = zip(values, kinds, strict=True)
    return [_broadcast(context, builder, value, kind, _result(*kinds)) for value, kind in pairs]


def _define(function: Any, for_floats: str, for_integers: str, *, compares: bool = False) -> None:
    """Give lanes a Python operator, by the names of its LLVM instructions or comparisons."""

    def result_type(left: Any, right: Any) -> Any:
        common = _common(left, right)
        if common and compares:
            return _MASK
        return common

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature.args, values)
        if _common(*signature.args).is_float:
            if compares:
                return builder.fcmp_ordered(for_floats, *operands)
            return getattr(builder, for_floats)(*operands)
        if compares:
            return builder.icmp_unsigned(for_integers, *operands)
        return getattr(builder, for_integers)(*operands)

    declare_typing(function)(lambda _: result_type)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(generate)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", "mul")
_define(operator.truediv, "fdiv", "udiv")
_define(operator.and_, "and_", "and_")
_define(operator.or_, "or_", "or_")
_define(operator.xor, "xor", "xor")
_define(operator.lshift, "shl", "shl")
_define(operator.rshift, "lshr", "lshr")
_define(operator.lt, "<", "<", compares=True)
_define(operator.gt, ">", ">", compares=True)


def _llvm_function(name: str) -> Callable[..., Any]:
    """The `generate` that calls one of LLVM's own functions on float lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature.args, values)
        vector = operands[0].type
        suffix = "f64"
        if isinstance(signature.return_type, _LanesType):
            suffix = f"v{WIDTH}f{signature.return_type.element.bitwidth}"
        function = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(vector, [vector] * len(operands)),
            f"llvm.{name}.{suffix}",
        )
        return builder.call(function, operands)

    return generate


@_primitive
def sqrt(_: Any, x: Any) -> Any:
    return _result(x)(x), _llvm_function("sqrt")


@_primitive
def floor(_: Any, x: Any) -> Any:
    return x(x), _llvm_function("floor")


@_primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c"""
    return _result(a, b, c)(a, b, c), _llvm_function("fmuladd")


@_primitive
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """As `np.where`. Lanes cannot branch, so both sides are always computed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_operands(context, builder, (yes, no), values[1:]))

    return _result(yes, no)(mask, yes, no), generate


@inlined
def least(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inlined
def most(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@_primitive
def convert(_: Any, x: Any, to: Any) -> Any:
    """The same numbers in another type, given as np.float32, say, or by lanes of that type."""
    result = to if isinstance(to, _LanesType | types.Float) else _LanesType(to.instance_type)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if x == result or not isinstance(x, _LanesType):
            return _broadcast(context, builder, values[0], x, result)
        method = getattr(builder, _conversion(x, result))
        return method(values[0], context.get_value_type(result))

    return result(x, to), generate


def _conversion(given: _LanesType, wanted: _LanesType) -> str:
    """The name of the LLVM instruction."""
    # Signed conversions are the quick ones, so whole numbers stay below 2^31.
    if given.is_float != wanted.is_float:
        return "fptosi" if given.is_float else "sitofp"
    if wanted.element.bitwidth > given.element.bitwidth:
        return "fpext" if given.is_float else "zext"
    return "fptrunc" if given.is_float else "trunc"


@_primitive
def view(_: Any, x: Any, to: Any) -> Any:
    """The same bits as another type of the same size."""
    result = _LanesType(to.instance_type)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(x, to), generate


@_primitive
def pack(_: Any, mask: Any) -> Any:
    """A mask as a whole number with one bit a lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.uint64(mask), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _vector_address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    vector = context.get_value_type(_LanesType(kind.dtype))
    return builder.bitcast(_address(context, builder, kind, array, index), vector.as_pointer())


@_primitive
def load(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + WIDTH] of a contiguous array. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_vector_address(context, builder, array, *values), align=4)

    return _LanesType(array.dtype)(array, types.intp), generate


@_primitive
def store(_: Any, array: Any, start: Any, x: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _vector_address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LanesType(array.dtype)), generate


@_primitive
def gather_pairs(_: Any, array: Any, indices: Any) -> Any:
    """array.flat[indices] and the items after them, of a float32 array. Bounds are not checked."""
    result = types.UniTuple(_LanesType(types.float32), 2)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Each pair is loaded as one 64-bit word, and the halves are sorted out afterwards.
        word = ir.IntType(64)
        number = ir.IntType(32)
        found = ir.Constant(ir.VectorType(word, WIDTH), ir.Undefined)
        for lane in map(number, range(WIDTH)):
            index = builder.zext(builder.extract_element(values[1], lane), word)
            address = _address(context, builder, array, values[0], index)
            pair = builder.load(builder.bitcast(address, word.as_pointer()), align=4)
            found = builder.insert_element(found, pair, lane)
        items = builder.bitcast(found, ir.VectorType(ir.FloatType(), 2 * WIDTH))
        picks = (ir.VectorType(number, WIDTH)(list(range(k, 2 * WIDTH, 2))) for k in (0, 1))
        halves = [builder.shuffle_vector(items, items, pick) for pick in picks]
        return context.make_tuple(builder, result, halves)

    return result(array, indices), generate


@_primitive
def highest_bit(_: Any, word: Any) -> Any:
    """The position of the highest set bit of a 64-bit word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(values[0], ir.IntType(1)(1)))

    return types.intp(types.uint64), generate


@_primitive
def count_bits(_: Any, word: Any) -> Any:
    """How many bits of a 64-bit word are set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.intp(types.uint64), generate


@_primitive
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes, by halves, and so in the same order on any processor."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        number = ir.IntType(32)
        size = WIDTH
        while size := size // 2:
            picks = (ir.VectorType(number, size)(list(range(k, k + size))) for k in (0, size))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, one) for one in picks))
        return builder.extract_element(vector, number(0))

    return x.element(x), generate


@_primitive
def gather_rows(_: Any, array: Any, indices: Any) -> Any:
    """The `WIDTH` columns of array[indices], whose rows are that long. Bounds are not checked."""
    result = types.UniTuple(_LanesType(array.dtype), WIDTH)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = ir.IntType(32)
        element = context.get_value_type(array.dtype)
        quartet = ir.VectorType(element, 4).as_pointer()
        starts = []
        for lane in map(number, range(WIDTH)):
            index = builder.zext(builder.extract_element(values[1], lane), ir.IntType(64))
            start = builder.mul(index, ir.IntType(64)(WIDTH))
            address = _address(context, builder, array, values[0], start)
            starts.append(builder.bitcast(address, quartet))
        columns = []
        for block in map(number, range(WIDTH // 4)):
            quartets = [builder.load(builder.gep(start, [block]), align=4) for start in starts]
            columns += _transposed_in_fours(builder, quartets)
        return context.make_tuple(builder, result, columns)

    return result(array, indices), generate


def _transposed_in_fours(builder: Any, quartets: list[Any]) -> list[Any]:
    """Four lanes values, from four numbers for each lane.

    Processors shuffle quickly only within groups of four, so every fourth quartet is put into one
    vector as it is loaded. What remains is a 4 × 4 transpose within each group.
    """

    def shuffled(first: Any, second: Any, order: list[int]) -> Any:
        return builder.shuffle_vector(
            first, second, ir.VectorType(ir.IntType(32), len(order))(order)
        )

    def joined(parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        half = len(parts) // 2
        return shuffled(joined(parts[:half]), joined(parts[half:]), list(range(4 * len(parts))))

    def in_each_group(first: Any, second: Any, picks: tuple[int, ...]) -> Any:
        return shuffled(first, second, [at + k for at in range(0, WIDTH, 4) for k in picks])

    a, b, c, d = (joined(quartets[k::4]) for k in range(4))
    columns = []
    for k in (0, 2):
        zipped = (k, WIDTH + k, k + 1, WIDTH + k + 1)
        ab = in_each_group(a, b, zipped)
        cd = in_each_group(c, d, zipped)
        columns += [in_each_group(ab, cd, (j, j + 1, WIDTH + j, WIDTH + j + 1)) for j in (0, 2)]
    return columns
