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
        localrule: is_brief("draw")
        resources:
            **needs_of("draw"),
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
    localrule: is_brief("patient_pages")
    resources:
        **needs_of("patient_pages"),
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
