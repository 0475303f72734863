"""What the generator of `--source python:camera.py` may say about its camera."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import DTypeLike


@dataclass(frozen=True)
class Control:
    """A setting that the console and REST can change. An exception in `set` refuses the value.

    Both functions are called from another thread than the generator's.
    """

    get: Callable[[], float | bool | str]
    # Any, since each control takes the one type that its `get` gives.
    set: Callable[[Any], object]
    min: float | None = None
    max: float | None = None
    unit: str | None = None
    choices: Sequence[str] | None = None


@dataclass(frozen=True)
class Source:
    """Yield it once, before the first frame. A generator that yields none is not live.

    A `live` source has a clock of its own, and loses frames rather than wait. `fps` is its nominal rate.
    With `shape`, `dtype` and `pixel_format`, the generator goes on only when capture starts.
    `triggered` says that silence is no fault. `trigger` makes the camera take a frame, and implies that.
    """

    live: bool = True
    fps: float | None = None
    shape: Sequence[int] | None = None
    dtype: DTypeLike = "uint8"
    pixel_format: str | None = None
    controls: Mapping[str, Control] = field(default_factory=dict)
    triggered: bool = False
    trigger: Callable[[], object] | None = None

    def __post_init__(self) -> None:
        if (self.triggered or self.trigger) and self.shape is None:
            raise ValueError(
                "A Source that waits for a trigger needs the shape of its frames, as (rows, columns)."
            )
        if self.trigger and "trigger" in self.controls:
            raise ValueError('The control "trigger" is the software trigger. Give yours another name.')
