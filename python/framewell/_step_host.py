"""The process in which a module's steps run. libs/imaging/src/steps/hosted/wire.ts describes the messages."""

from __future__ import annotations

import contextlib
import faulthandler
import functools
import importlib.util
import inspect
import json
import mmap
import os
import struct
import sys
import time
import traceback
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ._step_results import Nonsense, image_bytes, layout_of, shape_of, split_result, store_values
from .steps import Step, StepFrame, steps_among

_CHANNEL, _MEMORY = 4, 5
_LENGTHS = struct.Struct("<II")
_MAX_INSTANCES = 16
_MAX_SUMMARY, _MAX_TRACEBACK = 400, 1400

# JSON, whose form the processor checks.
_Message = dict[str, Any]


def _describe(error: BaseException) -> str:
    """The cause in one line, and then the traceback within the user's code."""
    if isinstance(error, Nonsense):
        return str(error)
    summary = traceback.format_exception_only(type(error), error)[-1].strip()[:_MAX_SUMMARY]
    trace = error.__traceback__
    while trace and trace.tb_frame.f_globals.get("__name__", "").startswith(("framewell.", "importlib.")):
        trace = trace.tb_next
    details = "".join(traceback.format_exception(type(error), error, trace)).rstrip()
    return summary if details == summary else f"{summary}\n{details[-_MAX_TRACEBACK:]}"


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _hides_module(path: Path) -> bool:
    if not path.stem.isidentifier():
        return False
    if path.stem in sys.modules:
        return True
    other = importlib.util.find_spec(path.stem)
    return other is not None and (other.origin is None or Path(other.origin).resolve() != path.resolve())


def _typed(step: Step, options: _Message) -> _Message:
    """A flag leaves False and 1e-3 as text. The parameter's default tells what they are meant to be."""
    typed = dict(options)
    # A ValueError says that there is no signature to go by.
    with contextlib.suppress(ValueError):
        for name, parameter in inspect.signature(step.code).parameters.items():
            text = options.get(name)
            if isinstance(text, str) and isinstance(parameter.default, bool):
                if text.lower() not in ("true", "false"):
                    raise Nonsense(f"{name} takes true or false, and not {text!r}")
                typed[name] = text.lower() == "true"
            elif isinstance(text, str) and isinstance(parameter.default, (int, float)):
                with contextlib.suppress(ValueError):
                    typed[name] = float(text)
    return typed


def _load(path: Path) -> list[Step]:
    if not path.is_file():
        raise Nonsense("there is no such file. Check its path.")
    # Under its own name, by which pickle finds its functions, unless that would hide another module.
    hides = _hides_module(path)
    name = path.stem if path.stem.isidentifier() and not hides else "framewell_user_steps"
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise Nonsense("Python takes it for no module. Let its name end in .py.")
    sys.path.insert(len(sys.path) if hides else 1, str(path.parent))
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    steps = steps_among(vars(module))
    if not steps:
        raise Nonsense("it has no step. Mark a function or a class with @framewell.step.")
    return steps


class _Host:
    def __init__(self, steps: list[Step]) -> None:
        self._steps = {step.name: step for step in steps}
        self._memory: mmap.mmap | None = None
        self._open = functools.lru_cache(_MAX_INSTANCES)(self._make)

    def answer(self, request: _Message, sent: bytes) -> tuple[_Message, bytes]:
        if request["step"] not in self._steps:
            raise Nonsense("its module no longer has it. Restart the processor")
        if request["ask"] == "plan":
            return {"output": self._plan(request)}, b""
        call = self._open(request["step"], json.dumps(request["options"]))
        if request["ask"] == "open":
            return {}, b""
        image, values = split_result(call(self._frame(request, sent)))
        pixels = b"" if image is None else image_bytes(image, request.get("output"))
        try:
            return {"values": store_values(values)}, pixels
        except Exception as error:
            return {"error": _describe(error)}, pixels

    def _plan(self, request: _Message) -> _Message:
        step = self._steps[request["step"]]
        options = _typed(step, request["options"])
        frame = () if inspect.isclass(step.code) else (None,)
        try:
            # A ValueError says that there is no signature to go by.
            with contextlib.suppress(ValueError):
                inspect.signature(step.code, follow_wrapped=False).bind(*frame, **options)
        except TypeError as error:
            raise Nonsense(f"its parameters do not fit: {error}") from error
        shape: _Message = request["input"]
        if step.output is None:
            return shape
        sides, dtype = step.output(*layout_of(shape), **options)
        return shape_of(tuple(int(side) for side in sides), np.dtype(dtype), shape)

    def _make(self, name: str, options: str) -> Callable[[StepFrame], object]:
        code = self._steps[name].code
        given = _typed(self._steps[name], json.loads(options))
        call: Callable[[StepFrame], object]
        call = code(**given) if inspect.isclass(code) else functools.partial(code, **given)
        return call

    def _frame(self, request: _Message, sent: bytes) -> StepFrame:
        shape = request["input"]
        sides, dtype = layout_of(shape)
        size = shape["width"] * shape["height"] * shape["channels"] * dtype.itemsize
        data: np.ndarray[Any, Any] = np.frombuffer(sent or self._shared(size), dtype, size // dtype.itemsize)
        data = data.reshape(sides)
        return StepFrame(data, bits=shape["bits"], bayer=shape.get("bayer"), **request["frame"])

    def _shared(self, size: int) -> mmap.mmap:
        if self._memory is None or len(self._memory) < size:
            self._memory = mmap.mmap(_MEMORY, size, access=mmap.ACCESS_READ)
        return self._memory


def _prepare_process() -> None:
    faulthandler.enable()
    for descriptor in (_CHANNEL, _MEMORY):
        with contextlib.suppress(OSError):
            os.set_inheritable(descriptor, False)
    # If memory runs out, Linux should end this process, and not one that holds frames.
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "r+", encoding="ascii") as score:
        score.write("1000")


def main() -> None:
    _prepare_process()
    reader = open(_CHANNEL, "rb", closefd=False)
    writer = open(_CHANNEL, "wb", closefd=False)
    own_id = os.getpid()

    def send(reply: _Message, pixels: bytes = b"") -> None:
        # A fork that returns from the user's code would answer a second time, and take the next frame.
        if os.getpid() != own_id:
            os._exit(0)
        text = json.dumps(reply).encode()
        writer.write(_LENGTHS.pack(len(text), len(pixels)) + text)
        writer.write(pixels)
        writer.flush()

    try:
        steps = _load(Path(sys.argv[1]))
    except BaseException as error:
        return send({"error": _describe(error)})
    facts = ({"name": step.name, "image": step.image, "timeout": step.timeout} for step in steps)
    send({"steps": [{key: value for key, value in fact.items() if value is not None} for fact in facts]})

    host = _Host(steps)
    while lengths := reader.read(_LENGTHS.size):
        text_size, pixels_size = _LENGTHS.unpack(lengths)
        request, sent = json.loads(reader.read(text_size)), reader.read(pixels_size)
        started = time.perf_counter()
        try:
            reply, pixels = host.answer(request, sent)
        except BaseException as error:
            reply, pixels = {"error": _describe(error)}, b""
        send({**reply, "ms": 1000 * (time.perf_counter() - started), "peakBytes": _peak_bytes()}, pixels)
