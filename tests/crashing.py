"""Stands in for a reader that takes its process down. A worker must be able to import it."""

import os

from apensweep.cli.check import Survey


class CrashingSurvey(Survey):
    def examine(self, task):
        if task.entry.patient == "P38":
            os._exit(139)
        return super().examine(task)
