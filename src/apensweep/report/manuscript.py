"""manuscript.docx: the report's methods, results, tables and figures, in the form of a paper."""

import html
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from apensweep.analysis.context import SIMULATED, Context
from apensweep.analysis.tidy import Tables
from apensweep.files import atomic
from apensweep.report.markup import Display
from apensweep.report.methods import methods
from apensweep.report.outline import Figure, ResultSection, Sentence, Table, sections
from apensweep.report.phrases import listed, question
from apensweep.report.references import cited_in
from apensweep.report.word import WordFile

_PAPERS_NUMBER = re.compile(r"\b(Figure|Table) (\d)\b")
_LEADING_NUMBER = re.compile(rf"^\s*{_PAPERS_NUMBER.pattern}\. ")
_SUPPLEMENT = "Table S"


def write_manuscript(
    path: Path, tables: Tables, context: Context, provenance: dict[str, Any], images: list[Path]
) -> None:
    """With the tables whose files are given, and the figures' PNGs."""
    files = {image.stem: image for image in images}
    results = sections(tables, context, files, for_manuscript=True)
    labels = _labels(results)
    word = WordFile(
        "Simulated: " * context.simulated + question(tables, context),
        banner=SIMULATED * context.simulated,
        software=f"apensweep {provenance['packages']['apensweep']}",
    )
    word.heading("Methods", 1)
    word.html(methods(tables, context, provenance, for_manuscript=True))
    word.heading("Results", 1)
    for section in results:
        word.heading(section.title, 2)
        for item, content in section.items:
            if isinstance(item, Sentence):
                word.paragraph(str(content))
        if own := [labels[item] for item, _ in section.items if not isinstance(item, Sentence)]:
            word.paragraph(f"The results are shown in {_in_one_phrase(own)}.")

    def renumbered(text: str) -> str:
        """The report keeps the numbers of the paper, which a manuscript cannot."""

        def label(found: re.Match) -> str:
            kind, name = Figure if found[1] == "Figure" else Table, found[1].lower() + found[2]
            return labels.get(kind(name), found[0])

        return _PAPERS_NUMBER.sub(label, _LEADING_NUMBER.sub("", text))

    contents = {item: content for section in results for item, content in section.items}
    for title, kind in [("Tables", "Table "), ("Figures", "Figure "), ("Supplement", _SUPPLEMENT)]:
        items = [item for item, label in labels.items() if label.rstrip("0123456789") == kind]
        if items:
            word.heading(title, 1, new_page=True)
        for item in items:
            if isinstance(shown := contents[item], Display):
                title, note = renumbered(shown.title), renumbered(shown.note)
                word.table(labels[item], replace(shown, title=title, note=note))
            else:
                word.figure(labels[item], renumbered(html.unescape(shown)), files[item.name])

    references = cited_in(word.text())
    word.heading("References", 1, new_page=True)
    for reference in references:
        word.paragraph(reference)
    with atomic(path) as scratch:
        word.save(scratch)


def _labels(results: list[ResultSection]) -> dict[Table | Figure, str]:
    """As in "Figure 2" or "Table S1", in the order in which the results name them."""
    counts: Counter[str] = Counter()
    labels = {}
    for item in (item for section in results for item, _ in section.items):
        if not isinstance(item, Sentence):
            kind = "Figure "
            if isinstance(item, Table):
                kind = _SUPPLEMENT if item.folded else "Table "
            counts[kind] += 1
            labels[item] = f"{kind}{counts[kind]}"
    return labels


def _in_one_phrase(labels: list[str]) -> str:
    """As in "Figure 4, and in Tables 2, 3 and S1"."""
    numbers: dict[str, list[str]] = {}
    for label in sorted(labels, key=lambda label: label.startswith(_SUPPLEMENT)):
        kind, number = label.split()
        numbers.setdefault(kind, []).append(number)
    return ", and in ".join(
        f"{kind}{'s' * (len(own) > 1)} {listed(own)}" for kind, own in numbers.items()
    )
