"""Saves states and loops as versioned bytes: a JSON header, then the raw arrays. Nothing is pickled."""

import dataclasses
import json
import math
import struct
import types
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

T = TypeVar("T")

FORMAT = 1
_PREFIX = struct.Struct("<II")  # the format, and the header's length


def encode(value: object) -> bytes:
    """Takes dataclasses, tuples, dicts with string keys, arrays, numbers, strings and None, nested at will."""
    arrays: list[Any] = []

    def describe(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            order = "F" if part.flags.f_contiguous and not part.flags.c_contiguous else "C"
            arrays.append(part.ravel("F" if order == "F" else "C").data)
            return {"$array": [part.dtype.str, part.shape, order]}
        if isinstance(part, np.generic):
            return part.item()
        if isinstance(part, Mapping):
            return dict(part)
        return {name: getattr(part, name) for name in _fields(part.__class__)}

    # The standard library's JSON writes NaN and infinities, and reads every float back exactly.
    header = json.dumps(value, default=describe, separators=(",", ":")).encode()
    return b"".join([_PREFIX.pack(FORMAT, len(header)), header, *arrays])


def decode(data: bytes, kind: Any = None) -> Any:
    """The inverse of `encode`. `kind` is the value's type; a dataclass field that was not saved takes its default."""
    version, length = _PREFIX.unpack_from(data)
    if version != FORMAT:
        raise ValueError(f"stored state has format {version}, and this release reads format {FORMAT}")
    offset = _PREFIX.size + length

    def read(part: dict[str, Any]) -> Any:
        nonlocal offset
        if "$array" not in part:
            return part
        dtype, shape, order = part["$array"]
        flat = np.frombuffer(data, dtype, math.prod(shape), offset)
        offset += flat.nbytes
        return flat.copy().reshape(shape, order=order)

    return restore(json.loads(data[_PREFIX.size : _PREFIX.size + length], object_hook=read), kind)


def restore(value: Any, kind: type[T]) -> T:
    """Rebuilds the dataclasses and tuples of a decoded value from its type."""
    return cast(T, _restore(value, kind))


def _restore(value: Any, kind: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if value is None:
        return None
    if origin in (Union, types.UnionType):
        return _restore(value, next(option for option in arguments if option is not type(None)))
    if origin is tuple:
        kinds = [arguments[0]] * len(value) if arguments[-1] is ... else arguments
        return tuple(_restore(item, of) for item, of in zip(value, kinds, strict=True))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(**{name: _restore(value[name], of) for name, of in _fields(kind).items() if name in value})
    return value


@cache
def _fields(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}
