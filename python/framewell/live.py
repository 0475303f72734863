"""The newest frames of a channel."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._http import CHECK_URL, Answer, Client, RigError

NPY_PREFIX_BYTES = 10


@dataclass(frozen=True, eq=False)
class LiveFrame:
    data: NDArray[Any]  # The type of the samples depends on the source.
    """Rows by columns, and by channels where there are several. It is yours to keep or change."""
    sequence: int
    """Counts the channel's frames, so a step of more than 1 shows how many were skipped."""
    index: int | None
    """Its index in the recording, or None if it is not being recorded."""
    monotonic_ns: int
    """When it arrived, on the server's monotonic clock."""
    pixel_format: str
    """The source's, such as "BGR8" or "Mono12p", which says what the samples mean."""


def _read(answer: Answer) -> LiveFrame:
    """np.load would copy the samples once more."""
    start = NPY_PREFIX_BYTES + int.from_bytes(answer.body[NPY_PREFIX_BYTES - 2:NPY_PREFIX_BYTES], "little")
    header = ast.literal_eval(answer.body[NPY_PREFIX_BYTES:start].decode())
    index = answer.headers["Framewell-Index"]
    return LiveFrame(
        data=np.frombuffer(answer.body, header["descr"], offset=start).reshape(header["shape"]),
        sequence=int(answer.headers["Framewell-Sequence"]),
        index=None if index is None else int(index),
        monotonic_ns=int(answer.headers["Framewell-Monotonic-Ns"]),
        pixel_format=answer.headers["Framewell-Pixel-Format"],
    )


def follow(client: Client, channel: int, wait: float, after: int = 0) -> Iterator[LiveFrame | None]:
    """Each frame is newer than the last. None says that `wait` seconds have passed without one."""
    while True:
        answer = client.request("GET", f"channels/{channel:d}/frame", query={"after": after}, wait=wait)
        if "Framewell-Sequence" not in answer.headers:
            raise RigError(f"The server's answer is no frame. {CHECK_URL}", answer.status)
        frame = _read(answer) if answer.body else None
        # A server that was restarted counts from the start again.
        after = frame.sequence if frame else min(after, int(answer.headers["Framewell-Sequence"]))
        yield frame
