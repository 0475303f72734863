"""Steps that measure frames, or change them. See docs/analysis.md."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import Any, Callable, Mapping, Sequence, TypeVar, overload

import numpy as np

# A step takes whatever options its author likes, so only `Any` describes it.
_Code = TypeVar("_Code", bound=Callable[..., Any])
_Output = Callable[..., "tuple[Sequence[int], Any]"]

_MARK = "_framewell_step"


@dataclass(frozen=True)
class StepFrame:
    """What a step is given."""

    data: np.ndarray[Any, Any]
    """Read-only, as (rows, columns) or (rows, columns, channels). Its memory is reused: copy to keep it."""
    index: int
    time: float
    """The frame's arrival, in seconds since 1970 on the acquirer's clock."""
    channel: int
    extras: Mapping[str, float | bool | str]
    bits: int
    """The significant bits of a sample."""
    bayer: str | None = None
    """The first two colours of the first row, while the image is a mosaic."""


@dataclass(frozen=True)
class Step:
    """What `step` notes of a function or a class."""

    code: Callable[..., Any]
    name: str
    image: bool | None
    output: _Output | None
    timeout: float | None


@overload
def step(code: _Code, /) -> _Code: ...


@overload
def step(
    *,
    name: str | None = None,
    image: bool | None = None,
    output: _Output | None = None,
    timeout: float | None = None,
) -> Callable[[_Code], _Code]: ...


def step(
    code: _Code | None = None,
    /,
    *,
    name: str | None = None,
    image: bool | None = None,
    output: _Output | None = None,
    timeout: float | None = None,
) -> _Code | Callable[[_Code], _Code]:
    """Marks a step: a function `(frame, **options)`, or a class that is made from the options and called.

    It returns a dict of numbers or flat lists, an array to save in the frame's place, or a tuple of both.

    name: what `--step custom=NAME` calls it. The default is its own name.
    image: whether it returns arrays. Without this, its first answer tells.
    output: `(shape, dtype, **options) -> (shape, dtype)`, if those arrays differ from the frame's.
    timeout: the seconds that it may take to measure a frame. The default is 10.
    """
    if output is not None and image is False:
        raise ValueError("a step with an output returns images, so leave out image=False")

    def mark(marked: _Code) -> _Code:
        if not callable(marked):
            raise TypeError('framewell.step marks a function or a class. To name it, write step(name="...")')
        returns_images = True if output is not None else image
        setattr(marked, _MARK, Step(marked, name or marked.__name__, returns_images, output, timeout))
        return marked

    return mark if code is None else mark(code)


def steps_among(members: Mapping[str, object]) -> list[Step]:
    """The steps among a module's members. A class does not become one by inheriting from one."""
    found: dict[int, Step] = {}
    for member in members.values():
        # Statically, because lazy modules and proxies answer to any name.
        mark = inspect.getattr_static(member, _MARK, None)
        if not isinstance(mark, Step) or not callable(member):
            continue
        if mark.code is member:
            found.setdefault(id(mark), mark)
        elif not inspect.isclass(mark.code):
            # Another decorator has wrapped it since.
            found[id(mark)] = Step(member, mark.name, mark.image, mark.output, mark.timeout)
    return list(found.values())
