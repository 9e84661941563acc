"""Figures and patients' pages, drawn from saved files alone."""
