"""Model files and tables."""

from ugf.files.model import load

__all__ = ["load"]
