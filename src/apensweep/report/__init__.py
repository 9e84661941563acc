"""The tables as Markdown and LaTeX, and the report as HTML."""
