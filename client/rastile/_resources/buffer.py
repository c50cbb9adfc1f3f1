"""Buffers of vertices, indices and shaders' data."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import ValidationError

from . import arrays
from .resource import Resource, Session


class Buffer(Resource):
    """An array on the server, from `Device.create_buffer`. 64-bit numbers are stored as 32-bit."""

    def __init__(self, session: Session, array: ArrayLike) -> None:
        super().__init__(session)
        given = arrays.as_array(array)
        self._dtype, self._shape = given.dtype, given.shape
        self._narrow: arrays.Array | None = None
        self._widened: Buffer | None = None
        self._store(given)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The dtype of the array it was made from."""
        return self._dtype

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array it was made from."""
        return self._shape

    def write(self, array: ArrayLike) -> None:
        """Replace the contents, for later submissions only. The shape stays the same."""
        given = arrays.as_array(array)
        if given.shape != self._shape:
            raise ValidationError(f"the shape is {given.shape}, but the buffer's is {self._shape}")
        self._store(given if given.dtype == self._dtype else _converted(given, self._dtype))

    def destroy(self) -> None:
        """Free it. Command buffers that have bound it, and submissions under way, go on working."""
        super().destroy()
        self._narrow = self._widened = None

    def _start_write(self, array: arrays.Array) -> Future[Any]:
        """Send an array as `arrays.stored` gives it, which must not change until that is done.

        Alone, it is `write` without the wait, for 32-bit floats of the buffer's shape.
        """
        request = pb.Request(write_buffer=pb.WriteBuffer(buffer=self._number))
        return self._session.start_upload(request, request.write_buffer.data, arrays.raw(array))

    def _store(self, array: arrays.Array) -> None:
        array = arrays.stored(array)
        self._start_write(array).result()
        self._contents = arrays.contents_of(array)
        if arrays.is_narrow_signed(array.dtype):
            self._narrow = array.copy()
            if self._widened:
                self._widened.write(array)

    def _for_indices(self) -> Buffer:
        """The buffer to bind as indices: this one, or a 32-bit copy of narrow signed integers."""
        if self._narrow is None:
            return self
        self._widened = self._widened or Buffer(self._session, self._narrow.astype(np.int32))
        return self._widened


def _converted(given: arrays.Array, dtype: np.dtype[Any]) -> arrays.Array:
    """An array in a buffer's dtype, which is not its own."""
    integers = given.dtype.kind in "iu" and dtype.kind in "iu"
    if not (integers or np.can_cast(given.dtype, dtype, "same_kind")):
        raise ValidationError(f"the dtype is {given.dtype}, but the buffer's is {dtype}")
    with np.errstate(over="ignore"):
        converted = given.astype(dtype)
    if integers and (converted != given).any():
        raise ValidationError(f"some of the values do not fit the buffer's dtype, {dtype}")
    return converted
