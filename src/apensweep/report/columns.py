"""Columns that several tables share."""

from apensweep.analysis.context import Context
from apensweep.formatting import p_value
from apensweep.report.markup import TableColumn

PATIENT = TableColumn("Patient", lambda row: row.patient, text=True)
PATIENTS = TableColumn("Patients", lambda row: f"{row.patients:,}")
AGAINST_BEST = TableColumn("p against the best", lambda row: p_value(row.p_best))


def index_column(context: Context) -> TableColumn:
    return TableColumn("Index", lambda row: context.label(row.index, row.label), text=True)
