"""The results for reading: tables as Markdown and LaTeX, the report, and the manuscript."""
