"""Scoring each patient against a reference, and the cohort's results."""
