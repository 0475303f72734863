"""Requests to the service, over connections that are kept open."""

from __future__ import annotations

import http.client
import json
import time
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

# The server closes a connection that has been idle for 5 s, which would fail the request that meets it.
FRESH_SECONDS = 2.0
RETRY_PAUSES = (0.0, 0.2, 1.0, 2.0)
CHECK_URL = "Check that the URL is Framewell's."


class RigError(Exception):
    """A request failed. `status` is HTTP's, or None where no answer came. `detail` has cause and remedy."""

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytearray


def _plain(value: object) -> object:
    """NumPy's numbers and arrays, as JSON takes them."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be sent. Use numbers, text, lists and dicts.")


def _detail(answer: Answer) -> str:
    try:
        return str(json.loads(answer.body)["detail"])
    except (ValueError, KeyError, TypeError):
        return f"The server answered with status {answer.status}. {CHECK_URL}"


class Client:
    """Any number of threads may use it at once."""

    def __init__(self, url: str, token: str | None, timeout: float) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
            raise ValueError("The URL must look like http://127.0.0.1:7600, with no user or password.")
        if token is not None and not (token.isascii() and token.isprintable()):
            raise ValueError("The token must be one line of ASCII. Check it for a trailing line break.")
        self._kind: type[http.client.HTTPConnection] = (
            http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
        )
        self._url = parts
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._timeout = timeout
        self._idle: list[tuple[http.client.HTTPConnection, float]] = []

    def request(
        self,
        method: str,
        path: str,
        body: Mapping[str, object] | None = None,
        *,
        query: Mapping[str, object] | None = None,
        wait: float | None = None,
        key: str | None = None,
        retry: bool = True,
    ) -> Answer:
        """With `retry`, it is sent again where no answer came, so it must be safe to repeat."""
        given = [*(query or {}).items(), ("wait", wait)]
        fields = [(name, value) for name, value in given if value is not None]
        target = f"{self._url.path.rstrip('/')}/v1/{path}?{urlencode(fields, doseq=True)}"
        headers = {**self._headers, **({"Idempotency-Key": key} if key else {})}
        text = None if body is None else json.dumps(body, default=_plain, allow_nan=False).encode()
        pauses = iter(RETRY_PAUSES if retry else ())
        while True:
            try:
                answer = self._exchange(method, target, headers, text, self._timeout + (wait or 0))
                break
            except (OSError, http.client.HTTPException) as error:
                pause = next(pauses, None)
                if pause is None:
                    raise RigError(
                        f"{self._url.netloc} did not answer ({error}). Check that framewell serve runs there."
                    ) from None
                time.sleep(pause)
        if answer.status >= 300:
            raise RigError(_detail(answer), answer.status)
        return answer

    def close(self) -> None:
        while self._idle:
            self._idle.pop()[0].close()

    def _exchange(
        self, method: str, target: str, headers: dict[str, str], text: bytes | None, timeout: float
    ) -> Answer:
        connection = self._connection()
        try:
            connection.timeout = timeout
            if connection.sock:
                connection.sock.settimeout(timeout)
            connection.request(method, target, text, headers)
            response = connection.getresponse()
            # Into memory that an array can then use as it is.
            body = bytearray(response.length or 0)
            if body and response.readinto(body) < len(body):
                raise ConnectionError("the answer was cut off")
            body += response.read()
        except BaseException:
            connection.close()
            raise
        self._idle.append((connection, time.monotonic()))
        return Answer(response.status, response.headers, body)

    def _connection(self) -> http.client.HTTPConnection:
        while True:
            try:
                connection, since = self._idle.pop()
            except IndexError:
                return self._kind(self._url.netloc)
            if time.monotonic() - since < FRESH_SECONDS:
                return connection
            connection.close()
