"""Sends frames to `--source socket:PATH`, from a program that owns the camera."""

from __future__ import annotations

import contextlib
import math
import os
import socket
import time
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _wire
from ._wire_link import Link, Refused
from .frame import Frame

__all__ = ["Refused", "Sender"]

_RETRY_SECONDS = 0.05
_CLOSE_SECONDS = 2.0


class Sender:
    """A connection to one channel, which lasts from session to session. Use it from one thread at a time.

    A `live` sender has a clock of its own. It drops frames rather than wait for over `patience` seconds,
    and connects again when Framewell comes back. Any other sender waits until a session takes its frames.
    `fps` is the nominal rate, and `triggered` says that silence is no fault.
    With `shape`, `dtype` and `pixel_format`, a session can start before the first frame.
    `wait` is how many seconds Framewell may take to be there.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        live: bool = True,
        fps: float | None = None,
        triggered: bool = False,
        shape: Sequence[int] | None = None,
        dtype: DTypeLike = "uint8",
        pixel_format: str | None = None,
        patience: float = 0.25,
        wait: float = 30.0,
    ) -> None:
        if not hasattr(socket, "AF_UNIX"):
            raise OSError("A Sender needs Unix sockets, which this system lacks. Run it under WSL.")
        if fps is not None and not 0 < fps < math.inf:
            raise ValueError(f"fps must be a positive number or None, not {fps!r}.")
        self.dropped = 0
        """How many frames were dropped, here or by Framewell. Those sent between sessions do not count."""
        self.last_drop: str | None = None
        """Why the latest of them was."""
        self._path = os.fspath(path)
        self._live = live
        self._hello: dict[str, object] = {"live": bool(live), "triggered": bool(triggered)}
        if fps:
            self._hello["fps"] = float(fps)
        self._pixel_format = pixel_format
        self._patience = patience if live else math.inf
        self._ready_wait = wait if live else math.inf
        self._last_id = -1
        self._last_was_dropped = False
        self._greeted = False
        self._closed = False
        self._retry_at = 0.0
        blank = None if shape is None else _wire.to_image(np.zeros(shape, dtype), pixel_format)
        self._link: Link | None = _connect(self._path, wait)
        if blank:
            with self._using(self._link) as link:
                self._greet(link, blank)

    def __enter__(self) -> Sender:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def send(self, frame: Frame | ArrayLike) -> bool:
        """False if the frame was dropped here. Afterwards its array may be used again."""
        if self._closed:
            raise ValueError("This Sender is closed.")
        frame = frame if isinstance(frame, Frame) else Frame(frame)
        stamp = (
            time.monotonic_ns()
            if frame.timestamp_ns is None
            else _wire.count(frame.timestamp_ns, "timestamp_ns")
        )
        frame_id = _wire.count(self._last_id + 1 if frame.id is None else frame.id, "id")
        image = _wire.to_image(frame.data, frame.pixel_format or self._pixel_format)
        _wire.check_kind(image)
        facts: dict[str, object] = {"note": image.note} if image.note else {}
        if frame.extras:
            facts["extras"] = {str(name): _wire.plain(value) for name, value in frame.extras.items()}
        header = _wire.message(_wire.FRAME, frame_id, stamp, image, facts)

        self._last_id = frame_id
        obstacle = self._deliver(header, image)
        self._last_was_dropped = obstacle is not None
        if obstacle:
            self._count_drop(f"Frame {frame_id}: {obstacle}")
        return obstacle is None

    def end(self) -> None:
        """Ends the session that is recording, after the frames sent so far. The sender stays connected."""
        if self._link and self._greeted:
            with self._using(self._link) as link:
                self._conclude(link, _wire.message(_wire.END))

    def close(self) -> None:
        """Disconnects. A session goes on, and waits for a sender to come back."""
        self._closed = True
        if self._link and self._greeted:
            with contextlib.suppress(ConnectionError), self._using(self._link) as link:
                self._conclude(link, b"")
                if link.is_free(_CLOSE_SECONDS):
                    link.await_close(_CLOSE_SECONDS)
        self._disconnect()

    def _deliver(self, header: bytes, image: _wire.Image) -> str | None:
        """What kept the frame from being sent, if anything did."""
        if self._link or self._reconnect():
            assert self._link
            with self._using(self._link) as link:
                self._greet(link, image)
                link.hear()
                if not (link.ready and link.is_free()):
                    return "Framewell did not take frames in time."
                link.write([header, image.samples.data.cast("B"), _wire.END_MARK], self._patience)
                return None
        return "Framewell is not there."

    def _greet(self, link: Link, image: _wire.Image) -> None:
        if not self._greeted:
            self._greeted = True
            link.write([_wire.message(_wire.HELLO, image=image, facts=self._hello)], math.inf)
            # Only the first time: later the camera is running, and must not be held up.
            wait, self._ready_wait = self._ready_wait, 0
            link.await_ready(wait)

    def _conclude(self, link: Link, last: bytes) -> None:
        """No later id will show the latest drops, so they are named."""
        lost = _wire.message(_wire.LOST, self._last_id) if self._last_was_dropped and link.ready else b""
        if not link.is_free(_CLOSE_SECONDS):
            raise TimeoutError("Framewell does not read.")
        self._last_was_dropped = False
        if lost or last:
            link.write([lost + last], self._patience)

    @contextlib.contextmanager
    def _using(self, link: Link) -> Iterator[Link]:
        """Any exception may leave half a message behind, so it ends the connection."""
        try:
            yield link
        except OSError as error:
            try:
                # A refusal may be why.
                with contextlib.suppress(OSError):
                    link.hear()
            finally:
                self._disconnect()
            if not self._live:
                raise ConnectionError(
                    f"Framewell has closed {self._path}, and takes no more frames."
                ) from error
        except BaseException:
            self._disconnect()
            raise
        self._collect_drops(link)

    def _reconnect(self) -> bool:
        if not self._live:
            raise ConnectionError(f"The connection to {self._path} has ended. Make a new Sender.")
        if time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            with contextlib.suppress(OSError):
                self._link = Link(self._path)
        return self._link is not None

    def _disconnect(self) -> None:
        link, self._link, self._greeted = self._link, None, False
        if link:
            link.close()
            self._collect_drops(link)

    def _collect_drops(self, link: Link) -> None:
        while link.drops:
            self._count_drop(link.drops.pop(0))

    def _count_drop(self, why: str) -> None:
        self.dropped += 1
        self.last_drop = why


def _connect(path: str, wait: float) -> Link:
    deadline = time.monotonic() + wait
    while True:
        try:
            return Link(path)
        except (FileNotFoundError, ConnectionRefusedError, BlockingIOError):
            if time.monotonic() >= deadline:
                raise ConnectionError(
                    f"Nothing listens at {path}. Start Framewell with --source socket:{path}."
                ) from None
            time.sleep(_RETRY_SECONDS)
