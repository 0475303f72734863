"""The messages of docs/senders.md, and the way from an array to a pixel format that holds it."""

from __future__ import annotations

import json
import math
import operator
import re
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

HELLO, FRAME, LOST, END = 1, 2, 3, 4
END_MARK = b"FRAMEEND"

_HEADER = struct.Struct("<4sIQQII24sII")
_MAX_JSON_BYTES = 65_536
_MAX_PIXEL_BYTES = 512 * 1024 * 1024
_MAX_EXACT_INTEGER = 2**53

# By channels and type. Any other type becomes the one of its kind with four bytes, or else the last.
_FORMATS = {
    1: {
        "u1": "Mono8",
        "u2": "Mono16",
        "u4": "Mono32",
        "i1": "Mono8s",
        "i2": "Mono16s",
        "i4": "Mono32s",
        "f4": "Mono32f",
    },
    2: {"u1": "MonoA8", "u2": "MonoA16"},
    3: {"u1": "RGB8", "u2": "RGB16", "f4": "RGB32f"},
    4: {"u1": "RGBA8", "u2": "RGBA16"},
}
# The ends of the names of pixel formats whose samples are not unsigned, with ffmpeg's and GenICam's.
_NAMED_KIND = re.compile(r"(?P<f>32f|f32|f32le)$|(?P<i>\ds|signed)$", re.IGNORECASE)


class Image(NamedTuple):
    """Little-endian samples, row after row. The note says how they were changed."""

    samples: NDArray[Any]
    pixel_format: str
    note: str | None


def to_image(data: ArrayLike, pixel_format: str | None = None) -> Image:
    """Copies only an array that is not yet as the wire wants it."""
    array = np.asarray(data)
    channels = array.shape[2] if array.ndim == 3 else 1
    if array.ndim not in (2, 3) or channels not in _FORMATS or array.size == 0:
        raise ValueError(
            f"A frame must be an array of (rows, columns) or (rows, columns, 1 to 4 channels), "
            f"and this {type(data).__name__} has the shape {array.shape}."
        )
    kind = array.dtype.kind
    if kind not in "buif":
        raise ValueError(f"A frame cannot hold {array.dtype}. Give integers or real numbers.")
    formats = _FORMATS[channels]
    code, note = "u1" if kind == "b" else array.dtype.str[1:], None
    if code not in formats:
        code = kind + "4" if kind + "4" in formats else list(formats)[-1]
        array, note = _converted(array, code, formats[code])
    if pixel_format and pixel_format.lower().endswith("be") and array.dtype.str[0] == ">":
        # The format names the byte order, so the bytes stay as they are.
        array = array.view("<" + code)
    samples = np.ascontiguousarray(array, dtype="<" + code)
    if samples.nbytes > _MAX_PIXEL_BYTES:
        raise ValueError(
            f"A frame may hold 512 MiB, and this one has the shape {array.shape}. Send it in parts."
        )
    return Image(samples, pixel_format or formats[code], note)


def check_kind(image: Image) -> None:
    """Framewell sees only bytes, and would take a float's for an integer of the same size."""
    named = _NAMED_KIND.search(image.pixel_format.strip())
    samples, kind = image.samples, named.lastgroup if named else "u"
    if kind == samples.dtype.kind:
        return
    if "f" in (kind, samples.dtype.kind) or samples.view(f"<i{samples.itemsize}").min() < 0:
        raise ValueError(
            f"This frame's {samples.dtype.name} samples would have other values as {image.pixel_format}. "
            "Leave out pixel_format, or convert them with astype()."
        )


def _converted(array: NDArray[Any], code: str, pixel_format: str) -> tuple[NDArray[Any], str]:
    with np.errstate(all="ignore"):
        held = array.astype(code)
    stored = f"The source's {array.dtype.name} samples are stored as {pixel_format}"
    if array.dtype.kind == "f" and code == "f4" and array.itemsize > 4:
        return held, f"{stored}, which rounds them to float32."
    # Both ways, since a comparison of 64-bit integers with floats rounds them.
    if array.dtype.kind != "f" or code != "f4":
        with np.errstate(all="ignore"):
            if not (np.array_equal(held, array) and np.array_equal(held.astype(array.dtype), array)):
                raise ValueError(
                    f"This frame's {array.dtype.name} values do not fit the nearest format, {pixel_format}. "
                    "Scale them, or convert them with astype()."
                )
    return held, f"{stored}, with the same values."


def plain(value: object) -> object:
    """What JSON can carry exactly. Framewell leaves out an extra that is None, with a note."""
    if isinstance(value, (np.generic, np.ndarray)) and value.size == 1:
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, int):
        return value if abs(value) < _MAX_EXACT_INTEGER else str(value)
    return value if isinstance(value, str) else None


def count(value: Any, name: str) -> int:  # Any, since it is here that the type is checked.
    """Checks an id or a timestamp. Seconds times 1e9 are a float, and so is an id from a table of floats."""
    try:
        is_float = isinstance(value, (float, np.floating))
        whole = round(float(value)) if is_float else operator.index(value)
        if 0 <= whole < 2**64 and (whole == value or name != "id"):
            return whole
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"A frame's {name} must be a whole number from 0 to 2**64 - 1, not {value!r}.")


def message(
    kind: int,
    frame_id: int = 0,
    timestamp_ns: int = 0,
    image: Image | None = None,
    facts: Mapping[str, object] | None = None,
) -> bytes:
    """A header and its JSON. A frame's pixels and END_MARK must follow."""
    text = json.dumps(facts).encode() if facts else b""
    if len(text) > _MAX_JSON_BYTES:
        raise ValueError("A frame's extras are too long. It may have 16, with texts of up to 128 characters.")
    height, width = image.samples.shape[:2] if image else (0, 0)
    name = image.pixel_format.encode() if image else b""
    pixel_bytes = image.samples.nbytes if image and kind == FRAME else 0
    return (
        _HEADER.pack(b"FWL1", kind, frame_id, timestamp_ns, width, height, name, len(text), pixel_bytes)
        + text
    )
