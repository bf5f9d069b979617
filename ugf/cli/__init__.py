"""The `ugf` command."""

from ugf.cli.app import main

__all__ = ["main"]
