# Figures read only the tidy tables, and what `signals` keeps of the EEG.

from apensweep.plotting.catalogue import caption_file


rule figures:
    """Every figure."""
    input:
        plan.figures.files,
    localrule: True


rule signals:
    """For a batch: each patient's spectrogram, and a few seconds of EEG to look at."""
    input:
        patients=layout.PREPARED,
        summary=layout.SUMMARY,
    output:
        signals=directory("signals/{batch}"),
    log:
        "logs/signals/{batch}.log",
    resources:
        **plan.resources.summarise(),
    params:
        code=code("signals"),
        settings=plan.figures.view_settings,
    shell:
        script("signals", "input.patients", "input.summary", "output.signals")


# Figures are drawn in a few groups, since importing Matplotlib takes longer than drawing one.
for group, names in plan.figures.groups.items():

    rule:
        """A group of figures, in each format."""
        name:
            f"draw_{group}"
        input:
            tables=plan.figures.inputs[group],
            signals=plan.figures.signals(workflow, group),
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
            vectors=expand("figures/{name}.{kind}", name=names, kind=plan.figures.vector_formats),
        log:
            f"logs/draw_{group}.log",
        resources:
            **plan.resources.cohort_wide(),
        params:
            code=code("figures"),
            settings=plan.figures.settings,
            context=plan.context,  # for the captions
        shell:
            script("figures", "input.signals", "output.images")


rule patient_pages:
    """A page for each patient of a batch, with the EEG and what was rejected."""
    input:
        tables=plan.figures.page_inputs,
        signals=plan.figures.signals(workflow),
    output:
        pages=directory("figures/patients/{batch}"),
    log:
        "logs/patient_pages/{batch}.log",
    resources:
        **plan.resources.cohort_wide(),
    params:
        code=code("patient_pages"),
        settings=plan.figures.page_settings,
    shell:
        script("patient_pages", "input.signals", "output.pages")
