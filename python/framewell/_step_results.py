"""Checks what a step returns, and puts it into the form in which it travels."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, Union

import numpy as np

MAX_VALUES = 4096
_MAX_SAFE_INTEGER = 2**53 - 1
_MAX_DIGITS = 40
_SAMPLE_TYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32")

# JSON from the processor: an ImageShape of libs/imaging/src/image.ts.
Shape = dict[str, Any]
_Stored = Union[int, float, str]


class Nonsense(Exception):
    """A step's result is unusable. There is no traceback worth showing."""


def layout_of(shape: Shape) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type of an image's array."""
    size = 4 if shape["bits"] > 16 else 2 if shape["bits"] > 8 else 1
    kind = {"float": "f", "signed": "i"}.get(shape.get("sample", ""), "u")
    sides = (shape["height"], shape["width"], shape["channels"])
    return sides if shape["channels"] > 1 else sides[:2], np.dtype(f"<{kind}{size}")


def shape_of(sides: tuple[int, ...], dtype: np.dtype[Any], before: Shape) -> Shape:
    """The reverse of `layout_of`, which keeps what still holds of the image `before`."""
    if len(sides) not in (2, 3) or sides[2:] not in ((), (1,), (2,), (3,), (4,)) or min(sides) < 1:
        raise Nonsense(f"its output has the shape {sides}. Give rows, columns and at most 4 channels")
    if dtype.name not in _SAMPLE_TYPES:
        raise Nonsense(f"its output is of {dtype.name}. Choose from {', '.join(_SAMPLE_TYPES)}")
    sides_before, dtype_before = layout_of(before)
    shape: Shape = {"height": sides[0], "width": sides[1], "channels": sides[2] if sides[2:] else 1}
    shape["bits"] = before["bits"] if dtype == dtype_before else 8 * dtype.itemsize
    if dtype.kind != "u":
        shape["sample"] = "float" if dtype.kind == "f" else "signed"
    if "bayer" in before and sides == sides_before:
        shape["bayer"] = before["bayer"]
    return shape


def split_result(result: object) -> tuple[np.ndarray[Any, Any] | None, Mapping[object, object]]:
    """The image and the values."""
    if result is None:
        return None, {}
    if isinstance(result, Mapping):
        return None, result
    if isinstance(result, np.ndarray):
        return result, {}
    if isinstance(result, (tuple, list)) and len(result) == 2:
        for image, values in (result, result[::-1]):
            if isinstance(image, np.ndarray) and isinstance(values, Mapping):
                return image, values
    raise Nonsense(f'it returned {reprlib.repr(result)}. Return a dict like {{"sum": 7}}, an array, or both')


def image_bytes(image: np.ndarray[Any, Any], output: Shape | None) -> bytes:
    """Nothing is converted, since that would change samples without a word."""
    if output is None:
        raise Nonsense("it returned an array, but here it may only measure. Return a dict")
    sides, dtype = layout_of(output)
    if image.shape not in (sides, (*sides, 1)) or image.dtype.name != dtype.name:
        raise Nonsense(
            f"it returned an array of {image.shape} {image.dtype.name}, and not of {sides} {dtype.name}. "
            "Convert it, announce it with framewell.step(output=...), or put values into a dict"
        )
    bits = output["bits"]
    if dtype.kind == "u" and bits < 8 * dtype.itemsize and image.max() >= 2**bits:
        raise Nonsense(f"it returned the sample {image.max()}, and the image has {bits} bits. Clip it")
    return np.asarray(image, dtype).tobytes()


def _store_number(key: str, number: object) -> _Stored:
    # To NumPy a span of time is an integer, whose unit would be lost.
    if isinstance(number, np.timedelta64):
        raise Nonsense(f"its {key!r} holds a span of time. Divide it by its unit")
    if isinstance(number, (int, np.integer, np.bool_)):
        whole = int(number)
        if abs(whole) >= 10**_MAX_DIGITS:
            raise Nonsense(f"its {key!r} has more than {_MAX_DIGITS} digits. Return it as a float")
        return whole if abs(whole) <= _MAX_SAFE_INTEGER else str(whole)
    if isinstance(number, (float, np.floating, Real, Decimal)):
        real = float(number)
        if math.isfinite(real):
            return real
        return "NaN" if math.isnan(real) else "Infinity" if real > 0 else "-Infinity"
    if number is None or number is np.ma.masked:
        return "NaN"
    raise Nonsense(f"its {key!r} holds {reprlib.repr(number)}. Return numbers, or flat lists of numbers")


def _plain(value: object) -> object:
    """An array for a Series or a tensor, and a number for an array without axes."""
    if isinstance(value, np.generic) or not hasattr(value, "__array__"):
        return value
    array = np.asanyarray(value)
    if array.ndim > 0:
        return array
    # Not item(), which gives the 0 under the mask, as for the mean of an array that is masked throughout.
    number = array[()]
    return math.nan if number is np.ma.masked else number


def store_values(values: Mapping[object, object]) -> dict[str, _Stored | list[_Stored]]:
    """The JSON form of libs/frame/src/values.ts."""
    stored: dict[str, _Stored | list[_Stored]] = {}
    count = 0
    for label, given in values.items():
        key = str(label) if isinstance(label, (int, np.integer)) else label
        if not isinstance(key, str) or len(key) > 128:
            raise Nonsense(f"it named a value {reprlib.repr(key)}. Use short text")
        if key in stored:
            raise Nonsense(f"it named two values {key!r}")
        value = _plain(given)
        if value is None:
            continue
        numbers = value if isinstance(value, (list, tuple, range, np.ndarray)) else None
        count += 1 if numbers is None else max(1, len(numbers))
        if count > MAX_VALUES:
            raise Nonsense(f"it returned more than {MAX_VALUES} numbers")
        if numbers is None:
            stored[key] = _store_number(key, value)
        else:
            stored[key] = [_store_number(key, number) for number in numbers]
    return stored
