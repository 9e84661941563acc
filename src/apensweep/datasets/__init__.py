"""Cohorts that the workflow provides: a simulated one, and cases from VitalDB."""
