"""manuscript.docx: the report's methods, results, tables and figures, in the form of a paper."""

import html
import re
from pathlib import Path
from typing import Any

from apensweep.analysis.context import SIMULATED
from apensweep.files import atomic
from apensweep.formatting import listed
from apensweep.report.methods import methods
from apensweep.report.outline import Item, sections
from apensweep.report.references import cited_in
from apensweep.report.results import Results
from apensweep.report.word import WordFile

_PAPERS_NUMBER = r"\b(Figure|Table) (\d)\b"


def write_manuscript(
    path: Path, study: Results, provenance: dict[str, Any], images: list[Path]
) -> None:
    """With the tables whose files are given, and the figures' PNGs."""
    files = {image.stem: image for image in images}
    results = sections(study, files, for_manuscript=True)
    contents = {item: made for items in results.values() for item, made in items.items()}
    parts = {
        "Tables": [item for item in contents if item.kind == "Table" and not item.folded],
        "Figures": [item for item in contents if item.kind == "Figure"],
        "Supplement": [item for item in contents if item.kind == "Table" and item.folded],
    }
    numbers = {
        item: f"{'S' * (title == 'Supplement')}{number}"
        for title, items in parts.items()
        for number, item in enumerate(items, 1)
    }
    labels = {item: f"{item.kind} {number}" for item, number in numbers.items()}
    new = {item.name: label for item, label in labels.items()}  # as in {"figure5": "Figure 8"}

    def renumbered(text: str) -> str:
        """The report keeps the numbers of the paper, which a manuscript cannot."""
        text = re.sub(rf"^\s*{_PAPERS_NUMBER}\. ", "", text)
        return re.sub(_PAPERS_NUMBER, lambda old: new.get(old[1].lower() + old[2], old[0]), text)

    software = f"apensweep {provenance['packages']['apensweep']}"
    title = "Simulated: " * study.simulated + study.question
    word = WordFile(title, SIMULATED * study.simulated, software)
    word.heading("Methods", 1)
    word.html(methods(study, provenance, for_manuscript=True))
    word.heading("Results", 1)
    for (_, title), items in results.items():
        word.heading(title, 2)
        for item, sentence in items.items():
            if item.kind == "Sentence":
                word.paragraph(sentence)
        if own := {item: number for item, number in numbers.items() if item in items}:
            word.paragraph(f"The results are shown in {_in_one_phrase(own)}.")
    for title, part in parts.items():
        if part:
            word.heading(title, 1, new_page=True)
        for item in part:
            label, made = labels[item], contents[item]
            if item.kind == "Table":
                made.title, made.note = renumbered(made.title), renumbered(made.note)
                word.table(label, made)
            else:
                word.figure(label, renumbered(html.unescape(made)), files[item.name])

    references = cited_in(word.text())
    word.heading("References", 1, new_page=True)
    for reference in references:
        word.paragraph(reference)
    with atomic(path) as scratch:
        word.save(scratch)


def _in_one_phrase(numbers: dict[Item, str]) -> str:
    """As in "Figure 4, and in Tables 2, 3 and S1"."""
    kinds = ("Figure", "Table")
    found = {kind: [numbers[item] for item in numbers if item.kind == kind] for kind in kinds}
    phrases = (f"{kind}{'s' * (len(own) > 1)} {listed(own)}" for kind, own in found.items() if own)
    return ", and in ".join(phrases)
