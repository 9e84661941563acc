"""Figures and patients' pages, drawn from saved files alone."""

OWN_FONT = "DejaVu Sans"  # comes with Matplotlib, so it is the same on every machine


def caption_file(figure: str) -> str:
    """The name of a figure's caption in workflow/report. All heatmaps share one."""
    return "heatmap.rst" if figure.startswith("heatmap_") else f"{figure}.rst"
