"""The `apensweep` command."""

from apensweep.cli.command import main

__all__ = ["main"]
