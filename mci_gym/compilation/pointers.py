"""Raw pointers for the step kernels, made with numba's private `cgutils` and array structures.

The gains are in CPU time for a step of 1,024 episodes of `order-two-types` and of `regional`.

- `row_of`: a kernel without reference counts cannot return a view of a row, so it needs pointers.
  With views and reference counts, a step takes 13 and 6.7 times as long.
- `store_tuple` and `tuple_at` give each episode of a family its own tables. numba's public way, a
  typed list, needs reference counts; `jit.py` gives their cost.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

Pointer = Any
"""Indexed like a one-dimensional array, from 0 and without a length."""


@intrinsic  # type: ignore[untyped-decorator]
def row_of(typer: Any, array: Any, index: Any) -> Any:
    """Return a pointer to the start of `array[index]`, for a C-contiguous array."""

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        stride = builder.extract_value(view.strides, 0)
        return cgutils.pointer_add(builder, view.data, builder.mul(stride, arguments[1]))

    return (types.CPointer(array.dtype)(array, types.intp), lower) if array.layout == "C" else None


TUPLE_WORDS = 128
"""The room for one stored tuple, in 64-bit words."""


@intrinsic  # type: ignore[untyped-decorator]
def store_tuple(typer: Any, example: Any, value: Any, words: Any) -> Any:
    """Write a tuple of the type of `example` to `TUPLE_WORDS` words.

    Of its arrays only the addresses are written, so the caller must keep them alive.
    """

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        assert context.get_abi_sizeof(arguments[1].type) <= 8 * TUPLE_WORDS
        start = context.make_array(words)(context, builder, arguments[2]).data
        builder.store(arguments[1], builder.bitcast(start, arguments[1].type.as_pointer()))

    return (types.void(example, value, words), lower) if value == example else None


@intrinsic  # type: ignore[untyped-decorator]
def tuple_at(typer: Any, example: Any, address: Any) -> Any:
    """Return the tuple, of the type of `example`, that `store_tuple` wrote at an address."""

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[1], arguments[0].type.as_pointer()))

    return example(example, types.int64), lower
