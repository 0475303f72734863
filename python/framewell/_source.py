"""Runs the script of `--source python:camera.py`: its generator feeds a Sender.

Answers about controls cannot wait in line behind frames, so they have a connection of their own, with one
line of JSON for each message. Framewell closes it to ask for a stop.
"""

from __future__ import annotations

import contextlib
import importlib.util
import inspect
import json
import os
import queue
import re
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ._wire import plain, to_image
from .frame import Frame
from .sender import Refused, Sender
from .source import Control, Source

_DESCRIPTOR = 4
# A generator that has not yielded by then is interrupted. It may be in its own `finally` already, unless
# it is one that waits for a trigger.
_GRACE_SECONDS = 2.0
_TRIGGERED_GRACE_SECONDS = 0.1
# A control may wait for a lock that the generator holds, and must not keep it from being closed.
_CONTROL_SECONDS = 1.0
_MAX_REQUESTS = 8
# A group starts when its slowest camera is open.
_START_SECONDS = 600.0
_MAX_TRACEBACK = 4000
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")
_END = object()


class _Stop(BaseException):
    """Raised where the script waits, so that its `finally` runs."""


class _Unusable(Exception):
    """A fault whose message says it all."""


def typed_options(function: Callable[..., object], options: Mapping[str, object]) -> dict[str, object]:
    """Flags give text. What reads as a number or a truth becomes one, unless the parameter is a str."""
    signature = inspect.signature(function)
    try:
        signature.bind(**options)
    except TypeError as error:
        raise _Unusable(f"Its frames{signature} does not take these driver options: {error}.") from None

    def typed(name: str, value: object) -> object:
        parameter = signature.parameters.get(name)
        types = set(re.findall(r"\w+", str(parameter.annotation))) if parameter else set()
        wants_text = (parameter and isinstance(parameter.default, str)) or (
            "str" in types and types.isdisjoint(("int", "float", "bool"))
        )
        if wants_text or not isinstance(value, str):
            return value
        return (
            json.loads(value.lower())
            if value.lower() in ("true", "false") or _NUMBER.fullmatch(value)
            else value
        )

    return {name: typed(name, value) for name, value in options.items()}


def _load(path: str) -> Callable[..., Any]:
    """As `python camera.py` would, but for the script's name: its neighbours can be imported."""
    sys.argv = [path]
    sys.path.insert(1, os.path.dirname(path))
    spec = importlib.util.spec_from_file_location("framewell_source", path)
    if not (spec and spec.loader):
        raise _Unusable("Its name must end in .py.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    frames: object = getattr(module, "frames", None)
    if not callable(frames):
        raise _Unusable("It has no function frames(). docs/senders.md shows how to write one.")
    return frames


def _describe(error: BaseException) -> str:
    """The traceback, without our own lines."""
    if isinstance(error, _Unusable):
        return str(error)
    report = traceback.TracebackException.from_exception(error)
    ours = (os.path.dirname(__file__), "<frozen importlib")
    report.stack[:] = [line for line in report.stack if not line.filename.startswith(ours)]
    return "".join(report.format()).strip()[-_MAX_TRACEBACK:]


def _state(control: Control) -> dict[str, object]:
    limits = {"min": plain(control.min), "max": plain(control.max), "unit": plain(control.unit)}
    known = {name: value for name, value in limits.items() if value is not None}
    choices = [] if control.choices is None else [plain(choice) for choice in control.choices]
    return {"value": plain(control.get()), **known, **({"choices": choices} if choices else {})}


def _confirm(source: Source, item: Any) -> None:
    """Otherwise every frame would be dropped, in this session and in all that follow."""
    if source.shape is None:
        return
    frame = item if isinstance(item, Frame) else Frame(item)
    images = (
        to_image(frame.data, frame.pixel_format or source.pixel_format),
        to_image(np.zeros(source.shape, source.dtype), source.pixel_format),
    )
    own, said = (f"{each.samples.shape[1]}x{each.samples.shape[0]} {each.pixel_format}" for each in images)
    if own.lower() != said.lower():
        raise _Unusable(
            f"Its first frame is {own}, and its Source says {said}. "
            "Give the Source the frames' shape, as (rows, columns), their dtype and their pixel_format."
        )


class _Run:
    def __init__(self, line: socket.socket) -> None:
        self._line = line
        self._requests = line.makefile("rb")
        self._unanswered: queue.Queue[Mapping[str, Any]] = queue.Queue(_MAX_REQUESTS)
        self._speaking = threading.Lock()
        self._controlling = threading.Lock()
        self._source = Source(live=False)
        self._stopped = False
        self._in_script = False

    def run(self) -> None:
        order = json.loads(self._requests.readline())
        signal.signal(signal.SIGUSR1, self._interrupt)
        for work in (self._listen, self._serve):
            threading.Thread(target=work, daemon=True).start()
        try:
            frames = _load(order["script"])
            self._record(iter(frames(**typed_options(frames, order["options"]))), order["socket"])
        except _Stop:
            pass
        except BaseException as error:
            self._say({"failure": _describe(error)})
        # Threads that the script has left running may keep the process alive.
        self._say({"done": True})

    def _record(self, items: Iterator[Any], path: str) -> None:
        sender, is_first = None, True
        try:
            while (item := self._next(items)) is not _END:
                if isinstance(item, Source):
                    if sender:
                        raise _Unusable("It yielded a Source twice, or after a frame. Yield one, first.")
                    self._source = item
                elif item is None:
                    continue
                elif is_first:
                    _confirm(self._source, item)
                    is_first = False
                with self._minding_stop():
                    sender = sender or self._connect(path)
                    if not isinstance(item, Source):
                        sender.send(item)
            if not sender:
                raise _Unusable("Its frames() ended without a single frame.")
            with self._minding_stop():
                sender.end()
        finally:
            self._source = Source(live=False)
            if self._controlling.acquire(timeout=_CONTROL_SECONDS):
                self._controlling.release()
            try:
                getattr(items, "close", lambda: None)()
            finally:
                if sender:
                    sender.close()

    def _next(self, items: Iterator[Any]) -> Any:
        self._in_script = True
        try:
            if self._stopped:
                raise _Stop
            return next(items, _END)
        finally:
            self._in_script = False

    def _connect(self, path: str) -> Sender:
        source = self._source
        return Sender(
            path,
            live=source.live,
            fps=source.fps,
            triggered=source.triggered or source.trigger is not None,
            shape=source.shape,
            dtype=source.dtype,
            pixel_format=source.pixel_format,
            wait=_START_SECONDS,
        )

    @contextlib.contextmanager
    def _minding_stop(self) -> Iterator[None]:
        """Framewell knows why it has closed the connection."""
        try:
            yield
        except (ConnectionError, Refused):
            raise _Stop from None

    def _interrupt(self, *_: object) -> None:
        if self._in_script:
            raise _Stop

    def _listen(self) -> None:
        """It calls nothing of the script's, so that it hears a stop."""
        with contextlib.suppress(OSError):
            for request in map(json.loads, self._requests):
                try:
                    self._unanswered.put_nowait(request)
                except queue.Full:
                    self._say({"id": request["id"], "refusal": "An earlier control has not returned."})
        self._stopped = True
        waits = self._source.triggered or self._source.trigger
        time.sleep(_TRIGGERED_GRACE_SECONDS if waits else _GRACE_SECONDS)
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)

    def _serve(self) -> None:
        while request := self._unanswered.get():
            self._say({"id": request["id"], **self._answer(request)})

    def _answer(self, request: Mapping[str, Any]) -> dict[str, object]:
        with self._controlling:
            controls, trigger = dict(self._source.controls), self._source.trigger
            if trigger:
                controls["trigger"] = Control(lambda: False, lambda fire: fire and trigger and trigger())
            try:
                if "name" not in request:
                    return {"controls": {name: _state(control) for name, control in controls.items()}}
                controls[request["name"]].set(request["value"])
                return {}
            except Exception as error:
                return {"refusal": f"{type(error).__name__}: {error}"[:_MAX_TRACEBACK]}

    def _say(self, message: Mapping[str, object]) -> None:
        with self._speaking, contextlib.suppress(OSError):
            self._line.sendall(json.dumps(message).encode() + b"\n")


def main() -> None:
    # Framewell's standard output is for its result.
    os.dup2(2, 1)
    os.set_inheritable(_DESCRIPTOR, False)
    line = socket.socket(fileno=_DESCRIPTOR)
    line.setblocking(True)
    _Run(line).run()
