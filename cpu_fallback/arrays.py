"""Bare views of arrays for compiled code.

Numba's own arrays test every index for a negative value and are slow to compile and to pass
around. A view is a pointer and a shape. ``view[i]`` peels off one axis; integers are read as
int64 and wrap to the element type when written.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, make_attribute_wrapper, models, register_model


class View(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"View({dtype}, {ndim})")

    @property
    def item(self) -> Any:
        if self.ndim > 1:
            return View(self.dtype, self.ndim - 1)
        return types.int64 if isinstance(self.dtype, types.Integer) else self.dtype


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: View) -> None:
        shape = types.UniTuple(types.int64, kind.ndim)
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), ("shape", shape)])


make_attribute_wrapper(View, "shape", "shape")


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return signature(args[0].item, args[0], types.int64) if isinstance(args[0], View) else None


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        if isinstance(args[0], View) and args[0].ndim == 1:
            return signature(types.none, args[0], types.int64, args[0].item)
        return None


def _pack(context: Any, builder: Any, kind: View, data: Any, shape: list[Any]) -> Any:
    packed = cgutils.create_struct_proxy(kind)(context, builder)
    packed.data, packed.shape = data, cgutils.pack_array(builder, shape)
    return packed._getvalue()


def _unpack(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, list[Any]]:
    packed = cgutils.create_struct_proxy(kind)(context, builder, value=value)
    return packed.data, cgutils.unpack_tuple(builder, packed.shape)


def address(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> Any:
    """LLVM pointer to the start of ``value[index]``."""
    data, shape = _unpack(context, builder, kind, value)
    for extent in shape[1:]:
        index = builder.mul(index, extent)
    return builder.gep(data, [index], inbounds=True)


def _peeled(kind: Any) -> View:
    return View(kind.dtype, max(kind.ndim - 1, 1))


def _peel(context: Any, builder: Any, kind: View, value: Any, index: Any) -> Any:
    shape = _unpack(context, builder, kind, value)[1][1:]
    data = address(context, builder, kind, value, index)
    return _pack(context, builder, _peeled(kind), data, shape)


def _lane_of(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> Any:
    array = cgutils.create_struct_proxy(kind)(context, builder, value=value)
    offset = builder.mul(index, builder.extract_value(array.strides, 0))
    data = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset], inbounds=True)
    shape = cgutils.unpack_tuple(builder, array.shape)[1:] or [index.type(1)]
    return _pack(context, builder, _peeled(kind), builder.bitcast(data, array.data.type), shape)


@lower_builtin(operator.getitem, View, types.Integer)
def _get_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind = sig.args[0]
    if kind.ndim > 1:
        return _peel(context, builder, kind, *args)
    element = builder.load(address(context, builder, kind, *args))
    return context.cast(builder, element, kind.dtype, kind.item)


@lower_builtin(operator.setitem, View, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    kind = sig.args[0]
    element = context.cast(builder, args[2], kind.item, kind.dtype)
    builder.store(element, address(context, builder, kind, args[0], args[1]))
    return context.get_dummy_value()


@intrinsic
def view(_typing: Any, array: Any) -> Any:
    """A view of a whole array, which must be C-contiguous, as uploads are."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return _pack(context, builder, sig.return_type, *_unpack(context, builder, array, args[0]))

    return View(array.dtype, array.ndim)(array), generate


@intrinsic
def member(_typing: Any, record: Any, index: Any) -> Any:
    """One lane of a record: views of ``array[index]``, with a lone number at ``[0]``.

    There may be gaps between the lanes, but not within one.
    """
    result = types.BaseTuple.from_types([_peeled(array) for array in record], record.instance_class)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        arrays = zip(record, cgutils.unpack_tuple(builder, args[0]), strict=True)
        views = [_lane_of(context, builder, kind, array, args[1]) for kind, array in arrays]
        return context.make_tuple(builder, result, views)

    return result(record, types.int64), generate


@intrinsic
def views(_typing: Any, record: Any) -> Any:
    """A record of uploaded arrays, as views."""
    kinds = [View(array.dtype, array.ndim) for array in record]
    result = types.BaseTuple.from_types(kinds, record.instance_class)

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        arrays = zip(kinds, record, cgutils.unpack_tuple(builder, args[0]), strict=True)
        whole = [_pack(context, builder, to, *_unpack(context, builder, *of)) for to, *of in arrays]
        return context.make_tuple(builder, result, whole)

    return result(record), generate


@intrinsic
def reshaped(_typing: Any, matrix: Any, rows: Any, columns: Any) -> Any:
    """The same matrix. If its extents are given as constants, LLVM unrolls the loops over them."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data = _unpack(context, builder, matrix, args[0])[0]
        return _pack(context, builder, matrix, data, list(args[1:]))

    return matrix(matrix, types.int64, types.int64), generate


@intrinsic(prefer_literal=True)
def local(_typing: Any, dtype: Any, rows: Any, columns: Any) -> Any:
    """An unset matrix on the stack, of constant extents: a CUDA block's shared memory."""
    if not all(isinstance(each, types.IntegerLiteral) for each in (rows, columns)):
        return None
    kind = View(dtype.instance_type, 2)
    extents = [rows.literal_value, columns.literal_value]

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            data = builder.alloca(context.get_data_type(kind.dtype), extents[0] * extents[1])
        data.align = 64
        shape = [context.get_constant(types.int64, extent) for extent in extents]
        return _pack(context, builder, kind, data, shape)

    return kind(dtype, rows, columns), generate


@intrinsic
def wrap(_typing: Any, like: Any, value: Any) -> Any:
    """``value`` modulo the range of the view's element type."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        narrow = context.cast(builder, args[1], types.int64, like.dtype)
        return context.cast(builder, narrow, like.dtype, types.int64)

    return types.int64(like, types.int64), generate


@intrinsic
def largest(_typing: Any, like: Any) -> Any:
    """The largest value of the view's element type."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return context.get_constant(types.int64, like.dtype.maxval)

    return types.int64(like), generate
