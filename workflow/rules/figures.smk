# Figures read only the tidy tables, and what `signals` keeps of the EEG.

from apensweep.plotting import caption_file


def needs_of(work):
    return needs.of(work) if plan else resources.SAVED_FIGURES


def is_brief(work):
    return bool(plan) and needs.is_brief(work)


rule figures:
    """Every figure."""
    input:
        figures.files,
    localrule: True


def reported(file):
    """Snakemake's own report shows each figure's PNG."""
    name = Path(file).stem
    if not file.endswith(".png"):
        return file
    caption = f"../report/{caption_file(name)}"
    return report(file, caption=caption, category="Figures", labels={"figure": name})


asked = invocation.asked_figures
with plain_errors():
    drawings = figures.drawings(asked, invocation.asks_only_for_single_figures)

for group, files in drawings.items():

    rule:
        """A group of figures in each format, or only the files that were asked for."""
        name:
            f"draw_{group}"
        input:
            fresh_start,
            tables=figures.inputs[group],
            signals=figures.signals if "spectrum" in figures.groups[group] else [],
        output:
            files=[reported(file) for file in files],
        log:
            f"logs/draw_{group}.log",
        benchmark:
            f"logs/draw_{group}.tsv"
        localrule: is_brief("draw") or bool(asked)  # a job on a cluster is not told the targets
        resources:
            **needs_of("draw"),
        params:
            **tracked(
                "presentation",
                context=figures.context,
                other_formats=figures.other_formats,
                patient=figures.settings.patient,
                column_mm=figures.settings.column_mm,
                font=figures.settings.font,
                dpi=figures.settings.dpi,
            ),
        script:
            "../../scripts/figures.py"


rule patient_pages:
    """A page for each patient of a batch, with the EEG and what was rejected."""
    input:
        fresh_start,
        tables=figures.inputs["patients"],
        signals=figures.signals,
    output:
        pages=directory(layout.PAGES),
    log:
        "logs/patient_pages/{batch}.log",
    benchmark:
        "logs/patient_pages/{batch}.tsv"
    priority: LONG
    localrule: is_brief("patient_pages")
    resources:
        **needs_of("patient_pages"),
    params:
        **tracked(
            "presentation",
            context=figures.context,
            rows=figures.rows,
            vector_pages_up_to=figures.settings.vector_pages_up_to,
            vector_formats=figures.page_formats,
            dpi=figures.settings.dpi,
        ),
    script:
        "../../scripts/patient_pages.py"
