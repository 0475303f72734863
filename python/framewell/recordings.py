"""Sessions and groups, as a Rig hands them out."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator
from typing import Any, ClassVar, TypeVar, Union, cast
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from ._http import CHECK_URL, Answer, Client, RigError
from .live import LiveFrame, follow

Json = dict[str, Any]  # The server describes these objects at /docs.
Value = Union[float, list[float]]
Self = TypeVar("Self", bound="Recording")

WAIT_SECONDS = 5
LIVE_WAIT_SECONDS = 0.25
PAGE_FRAMES = 10_000
CUT_SHORT_BY = {"crash": "crash", "signal": "shutdown"}


def json_of(answer: Answer) -> Json:
    try:
        return cast(Json, json.loads(answer.body))
    except ValueError:
        raise RigError(f"The server's answer is no JSON. {CHECK_URL}", answer.status) from None


class RecordingError(RigError):
    """A recording has failed, dropped frames or was abandoned. `record` says what it holds."""

    def __init__(self, detail: str, record: Json | None = None) -> None:
        super().__init__(detail)
        self.record = record or {}


class Recording:
    """What sessions and groups share. Leaving its `with` block stops it, and waits until all is saved."""

    _collection: ClassVar[str]

    def __init__(self, client: Client, record: Json) -> None:
        self._client = client
        self.record = record
        """As in its session.json or group.json, when it was last read."""
        self.id: str = record["id"]
        self.name: str = record["name"]
        self._path = f"{self._collection}/{quote(self.id, safe='')}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {self.record['state']}>"

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        try:
            self.stop()
        except RigError as error:
            if raised is None:
                raise
            warnings.warn(f"{self.name} may still be recording, or unsaved. {error}", RuntimeWarning, 2)
        if raised is None:
            self.check()

    def refresh(self) -> Json:
        return self._update("GET")

    def trigger(self) -> Json:
        """Fires it, if it is armed."""
        self.record = json_of(self._client.request("POST", f"{self._path}/trigger", retry=False))
        return self.record

    def mark(self, label: str) -> Json:
        """Notes an event at the latest frame, and returns once that is on disk."""
        return json_of(self._client.request("POST", f"{self._path}/marks", {"label": label}, retry=False))

    def stop(self) -> Json:
        """Ends capture, and waits until all is saved."""
        self._update("POST", "/stop")
        return self.wait()

    def wait(self) -> Json:
        """Waits until it has ended, such as by its limit, and all is saved."""
        while self._is_open():
            self._update("GET", wait=WAIT_SECONDS)
            if self._is_open() and not self._is_active() and self.refresh()["state"] == "draining":
                raise RecordingError(
                    f"{self.name} is no longer being saved. {self.record.get('problem', '')}", self.record
                )
        return self.record

    def check(self) -> None:
        """Raises a RecordingError if `record` tells of a failure, a dropped frame or an end of the server."""
        if self.record["state"] == "failed":
            raise RecordingError(f"{self.name} failed: {self.record.get('error')}", self.record)
        for session in self.record.get("sessions", [self.record]):
            if dropped := session["counts"]["dropped"]:
                reasons = ", ".join(f"{count} {reason}" for reason, count in session["dropReasons"].items())
                detail = f"{session['name']} dropped {dropped} of {session['counts']['offered']} frames"
                raise RecordingError(f"{detail} ({reasons}). The rest is saved.", self.record)
            if doubts := session.get("doubts"):
                raise RecordingError(f"{session['name']} may lack frames. {' '.join(doubts)}", self.record)
        if cause := CUT_SHORT_BY.get(self.record.get("endedBy", "")):
            raise RecordingError(f"{self.name} was cut short by a {cause} of the server.", self.record)

    def _is_open(self) -> bool:
        return self.record["state"] not in ("completed", "failed")

    def _is_active(self) -> bool:
        active = json_of(self._client.request("GET", "status"))[self._collection]
        return any(entry["id"] == self.id for entry in active)

    def _update(self, method: str, action: str = "", wait: float | None = None) -> Json:
        self.record = json_of(self._client.request(method, self._path + action, wait=wait))
        return self.record


class Session(Recording):
    """The recording of one channel."""

    _collection = "sessions"

    def live(self) -> Iterator[LiveFrame]:
        """As `Rig.live`, but only frames that this session records. It ends when capture does."""
        offset = None
        try:
            for frame in follow(self._client, self.record["channel"], LIVE_WAIT_SECONDS):
                # Within a session, sequence and index go in step. Where they do not, it may be over.
                if frame is None or frame.index is None or frame.sequence - frame.index != offset:
                    if not self._is_capturing():
                        return
                if frame and frame.index is not None:
                    offset = frame.sequence - frame.index
                    yield frame
        except RigError:
            # A source that has failed cannot be looked at either, which the session's own error says better.
            if self._is_capturing():
                raise

    def values(self, *names: str) -> dict[str, NDArray[np.float64]]:
        """The values so far, all or those named. Row n is of frame n, and NaN where that has none."""
        first = self._values_page(names, 0, limit=0)
        lengths = {entry["name"]: entry.get("length") for entry in first["names"]}
        total = first["total"]
        if total and (unknown := [name for name in names if name not in lengths]):
            warnings.warn(f"{self.name} has no values of {', '.join(unknown)}.", RuntimeWarning, 2)
        arrays = {
            name: np.full(total if lengths.get(name) is None else (total, lengths[name]), np.nan)
            for name in names or lengths
        }
        start = 0
        while arrays and start < total:
            page = self._values_page(names, start, limit=min(PAGE_FRAMES, total - start))
            for index, row in _rows(page):
                for name in row.keys() & arrays.keys():
                    cells = arrays[name].reshape(total, -1)[index]
                    cells[:np.size(row[name])] = row[name]
            start = page["next"]
        return arrays

    def follow_values(self, *names: str, start: int = 0) -> Iterator[tuple[int, dict[str, Value]]]:
        """Each frame's index and values, in order and as they are saved, until the session has ended."""
        while True:
            page = self._values_page(names, start, limit=PAGE_FRAMES, wait=WAIT_SECONDS)
            yield from _rows(page)
            start = max(start, page["next"])
            if page["ended"] and start >= page["total"]:
                return

    def _values_page(self, names: tuple[str, ...], start: int, limit: int, wait: float | None = None) -> Json:
        query = {"names": names, "from": start, "limit": limit}
        return json_of(self._client.request("GET", f"{self._path}/values", query=query, wait=wait))

    def _is_capturing(self) -> bool:
        return self.refresh()["state"] in ("armed", "recording")


def _rows(page: Json) -> Iterator[tuple[int, dict[str, Value]]]:
    """NaN and the infinities come as text, which `float` reads."""
    for nth, index in enumerate(page["index"]):
        cells = ((name, column[nth]) for name, column in page["values"].items() if column[nth] is not None)
        yield index, {
            name: [float(each) for each in cell] if isinstance(cell, list) else float(cell)
            for name, cell in cells
        }


class Group(Recording):
    """Several channels, recorded as one."""

    _collection = "groups"

    @property
    def sessions(self) -> list[Session]:
        return [Session(self._client, record) for record in self.record["sessions"]]
