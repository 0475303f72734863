"""Framewell from Python: steps, sources and a client of the service. See docs/python.md."""

from ._http import RigError
from .frame import Frame
from .live import LiveFrame
from .recordings import Group, RecordingError, Session
from .rig import Rig
from .sender import Refused, Sender
from .source import Control, Source
from .steps import StepFrame, step

__all__ = [
    "Control",
    "Frame",
    "Group",
    "LiveFrame",
    "RecordingError",
    "Refused",
    "Rig",
    "RigError",
    "Sender",
    "Session",
    "Source",
    "StepFrame",
    "step",
]
__version__ = "0.1.0"
