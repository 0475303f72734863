"""A frame on its way into Framewell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Frame:
    """An image of (rows, columns) or (rows, columns, channels), with what its camera says about it.

    `id` is the camera's own count, in which a gap is a loss; without it, frames count up by one.
    `timestamp_ns` is the camera's own time; without it, that of sending.
    `extras` are up to 16 numbers, flags or short texts for the ledger.
    `pixel_format` names what the array's type cannot show, such as "BGR8", "Mono12" or "BayerRG8".
    """

    data: ArrayLike
    id: int | None = None
    timestamp_ns: float | None = None
    extras: Mapping[str, object] | None = None
    pixel_format: str | None = None
