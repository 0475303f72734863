"""Framewell from Python: steps, sources and a client of the service. See docs/python.md."""

__version__ = "0.1.0"
