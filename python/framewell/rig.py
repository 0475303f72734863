"""A client of `framewell serve`."""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterator, Mapping
from urllib.parse import quote

from ._http import Client
from .live import LiveFrame, follow
from .recordings import WAIT_SECONDS, Group, Json, Session, json_of


def _camel_case(fields: Mapping[str, object]) -> dict[str, object]:
    return {
        re.sub(r"_(\w)", lambda match: match[1].upper(), name): value
        for name, value in fields.items()
        if value is not None
    }


class Rig:
    """A running service. A call that it refuses, or does not answer in `timeout` seconds, raises RigError."""

    def __init__(
        self, url: str = "http://127.0.0.1:7600", token: str | None = None, *, timeout: float = 90
    ) -> None:
        self._client = Client(url, token, timeout)

    def __enter__(self) -> Rig:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connections. Recordings go on."""
        self._client.close()

    def status(self) -> Json:
        return self._get("status")

    def channels(self) -> list[Json]:
        return list(self._get("channels")["channels"])

    def controls(self, channel: int = 0) -> Json:
        """Each control by name, with its `value`, and its `min`, `max` and `unit` where it has them."""
        return dict(self._get(f"channels/{channel:d}/controls")["controls"])

    def set_controls(self, channel: int = 0, /, **values: float | bool | str) -> Json:
        """Changes all that it names or nothing, and returns the controls as they are read back."""
        # A software trigger that is sent again would take a second frame.
        retry = "trigger" not in values
        answer = self._client.request("PATCH", f"channels/{channel:d}/controls", values, retry=retry)
        return dict(json_of(answer)["controls"])

    def record(self, *, key: str | None = None, **request: object) -> Session:
        """Starts or arms a session, with the fields of POST /v1/sessions, such as `duration_seconds`.

        However often it must be sent, it starts one session. So do all calls that have the same `key`.
        """
        return Session(self._client, self._start("sessions", request, key))

    def record_group(self, *, key: str | None = None, **request: object) -> Group:
        """The same for several `channels`, by default all."""
        return Group(self._client, self._start("groups", request, key))

    def session(self, id: str) -> Session:
        return Session(self._client, self._get(f"sessions/{quote(id, safe='')}"))

    def group(self, id: str) -> Group:
        return Group(self._client, self._get(f"groups/{quote(id, safe='')}"))

    def sessions(self, **query: object) -> list[Session]:
        """One page, newest first. It takes `offset`, `limit`, `channel` and `state`."""
        return [Session(self._client, record) for record in self._get("sessions", query)["sessions"]]

    def groups(self, **query: object) -> list[Group]:
        """One page, newest first. It takes `offset`, `limit` and `state`."""
        return [Group(self._client, record) for record in self._get("groups", query)["groups"]]

    def frame(self, channel: int = 0, *, after: int = 0, wait: float = WAIT_SECONDS) -> LiveFrame | None:
        """The newest frame, once its `sequence` is above `after`. None if none comes in `wait` seconds."""
        return next(follow(self._client, channel, wait, after))

    def live(self, channel: int = 0) -> Iterator[LiveFrame]:
        """The newest frame, again and again. It never ends, and skips what comes while you are busy."""
        return (frame for frame in follow(self._client, channel, WAIT_SECONDS) if frame)

    def _get(self, path: str, query: Mapping[str, object] | None = None) -> Json:
        return json_of(self._client.request("GET", path, query=query))

    def _start(self, collection: str, request: Mapping[str, object], key: str | None) -> Json:
        key = key or str(uuid.uuid4())
        return json_of(self._client.request("POST", collection, _camel_case(request), key=key))
