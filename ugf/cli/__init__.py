"""The `ugf` command. Each subcommand imports its study when it runs, so that the others start quickly."""

from ugf.cli.app import main

__all__ = ["main"]
