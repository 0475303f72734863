"""One connection of a sender to Framewell."""

from __future__ import annotations

import contextlib
import json
import math
import select
import socket
import threading
import time
from collections.abc import Sequence

# The system grants up to its own limit. At 208 KiB, the two sides wake each other thirty times a frame.
_SEND_BUFFER_BYTES = 4 * 1024 * 1024


class Refused(Exception):
    """Framewell has turned this sender away, and the message says why."""


class Link:
    """Its calls raise an OSError once Framewell has gone. Times are in seconds, and may be infinite."""

    def __init__(self, path: str) -> None:
        self.ready = False
        self.drops: list[str] = []
        self._heard = b""
        self._finisher: threading.Thread | None = None
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        try:
            self._socket.setblocking(False)
            self._socket.connect(path)
        except OSError:
            self._socket.close()
            raise
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)

    def hear(self) -> None:
        """Takes in the replies that have come."""
        while self._await(select.POLLIN, 0):
            data = self._socket.recv(65_536)
            if not data:
                raise ConnectionResetError("Framewell has closed the connection.")
            *lines, self._heard = (self._heard + data).split(b"\n")
            for reply in map(json.loads, lines):
                if reply["type"] == "refused":
                    raise Refused(reply["message"])
                if reply["type"] == "dropped":
                    self.drops.append(f"Frame {reply['id']}: {reply['message']}")
                self.ready |= reply["type"] == "ready"

    def await_ready(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while not self.ready and self._await(select.POLLIN, deadline - time.monotonic()):
            self.hear()

    def await_close(self, timeout: float) -> None:
        """Says that nothing follows, and hears replies until Framewell has read everything."""
        deadline = time.monotonic() + timeout
        self._socket.shutdown(socket.SHUT_WR)
        while self._await(select.POLLIN, deadline - time.monotonic()):
            self.hear()

    def is_free(self, timeout: float = 0) -> bool:
        """Whether the last message is written."""
        if self._finisher:
            self._finisher.join(None if math.isinf(timeout) else timeout)
            if not self._finisher.is_alive():
                self._finisher = None
        return self._finisher is None

    def write(self, parts: Sequence[bytes | memoryview], patience: float) -> None:
        """Half a message cannot be taken back, so after `patience` a thread writes a copy of the rest."""
        rest = self._write([memoryview(part) for part in parts], patience)
        if rest:
            self._finisher = threading.Thread(target=self._finish, args=(b"".join(rest),), daemon=True)
            self._finisher.start()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self.is_free(math.inf)
        self._socket.close()

    def _finish(self, rest: bytes) -> None:
        try:
            self._write([memoryview(rest)], math.inf)
        except OSError:
            self.drops.append("The connection ended within a frame.")

    def _write(self, parts: list[memoryview], patience: float) -> list[memoryview]:
        deadline = time.monotonic() + patience
        while True:
            try:
                sent = self._socket.sendmsg(parts)
            except BlockingIOError:
                sent = 0
            while parts and sent >= len(parts[0]):
                sent -= len(parts.pop(0))
            if not parts:
                return parts
            parts[0] = parts[0][sent:]
            if time.monotonic() > deadline or not self._await(select.POLLOUT, deadline - time.monotonic()):
                return parts

    def _await(self, event: int, timeout: float) -> bool:
        poller = select.poll()
        poller.register(self._socket, event)
        return bool(poller.poll(None if math.isinf(timeout) else max(0, 1000 * timeout)))
