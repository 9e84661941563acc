# Figures read only the tidy tables, and what `signals` keeps of the EEG.

from apensweep.plotting import caption_file

drawing_needs = needs.cohort_wide() if plan else resources.SAVED_FIGURES


rule figures:
    """Every figure."""
    input:
        figures.files,
    localrule: True


for group, names in figures.groups.items():

    rule:
        """A group of figures, in each format."""
        name:
            f"draw_{group}"
        input:
            fresh_start,
            tables=figures.inputs[group],
            signals=figures.signals if "spectrum" in names else [],
        output:
            images=[
                report(
                    f"figures/{name}.png",
                    caption=f"../report/{caption_file(name)}",
                    category="Figures",
                    labels={"figure": name},
                )
                for name in names
            ],
            vectors=expand("figures/{name}.{kind}", name=names, kind=figures.vector_formats),
        log:
            f"logs/draw_{group}.log",
        benchmark:
            f"logs/draw_{group}.tsv"
        resources:
            **drawing_needs,
        params:
            **tracked(
                "presentation",
                context=figures.context,
                patient=figures.settings.patient,
                vector_formats=figures.vector_formats,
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
    resources:
        **drawing_needs,
    params:
        **tracked(
            "presentation",
            context=figures.context,
            rows=figures.rows,
            vector_pages_up_to=figures.settings.vector_pages_up_to,
            vector_formats=figures.vector_formats,
            dpi=figures.settings.dpi,
        ),
    script:
        "../../scripts/patient_pages.py"
