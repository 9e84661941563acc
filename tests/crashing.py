"""Stands in for a reader that takes its process down. A worker must be able to import it."""

import os

from apensweep.cli.check import _examine


def examine_or_die(*arguments):
    if arguments[-1][1].patient == "P38":
        os._exit(139)
    return _examine(*arguments)
