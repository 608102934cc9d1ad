"""Moves of four neighbouring floats as one vector, for Numba's kernels.

Left to itself, the compiler turns a loop of such moves into four gathers, which take several times
as long. The arrays are contiguous float32, and no index is checked. Numba's cache does not notice
a change to this file, so touch kernels.py after one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_FOUR = ir.VectorType(ir.FloatType(), 4)
_FLOATS = types.Array(types.float32, 1, "C")
_FLOAT_BYTES = 4  # the only alignment that is promised


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Pointers to the source's four floats and the target's, from two arrays and their indices."""
    pointers = []
    for at in (0, 2):
        array = context.make_array(signature.args[at])(context, builder, arguments[at])
        pointer = builder.gep(array.data, [arguments[at + 1]])
        pointers.append(builder.bitcast(pointer, _FOUR.as_pointer()))
    return pointers


def _signature(source: Any, target: Any) -> Any:
    """None, which Numba reports as a typing error, unless both arrays are contiguous float32."""
    if any(each.copy(readonly=False) != _FLOATS for each in (source, target)):
        return None
    return types.void(source, types.intp, target, types.intp)


@intrinsic  # type: ignore[untyped-decorator]
def copy_four(_: Any, source: Any, first: Any, target: Any, place: Any) -> Any:
    """target[place : place + 4] = source[first : first + 4]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        read, written = _pointers(context, builder, signature, arguments)
        builder.store(builder.load(read, align=_FLOAT_BYTES), written, align=_FLOAT_BYTES)

    return _signature(source, target), generate


@intrinsic  # type: ignore[untyped-decorator]
def add_four(_: Any, source: Any, first: Any, target: Any, place: Any) -> Any:
    """target[place : place + 4] += source[first : first + 4]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        read, written = _pointers(context, builder, signature, arguments)
        terms = (builder.load(each, align=_FLOAT_BYTES) for each in (read, written))
        builder.store(builder.fadd(*terms), written, align=_FLOAT_BYTES)

    return _signature(source, target), generate
