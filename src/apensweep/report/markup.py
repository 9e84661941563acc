"""A table for reading, as Markdown or LaTeX. Every cell is plain text, and stays so."""

import html
import math
import re
import unicodedata
from pathlib import Path

from apensweep.files import write_text
from apensweep.report.display import Display, widest

_LONG = 30  # lines, past which a table may run over pages
# In digits of half an em: a plain article's line in each size, and the room between columns.
_LINES, _PADDING = {r"\small": 73, r"\footnotesize": 80, r"\scriptsize": 86}, 1.6
_LATEX = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`'"},  # else an option, a starred command or a ligature
    **{sign: sign for sign in "ßøØæÆœŒłŁ"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"{\ttfamily\char34}",
    "-": "-{}", "−": "$-$", "–": "--", "±": r"$\pm$", "×": r"$\times$", "≥": r"$\geq$", "²": "$^2$",
    "µ": r"$\mu$", "μ": r"$\mu$", "γ": r"$\gamma$", "σ": r"$\sigma$", "ω": r"$\omega$",
    "∞": r"$\infty$", "\xa0": "~",
}  # fmt: skip
_LATEX_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"


def write_forms(table: Display, csv: Path) -> None:
    """Beside the tidy table's own file."""
    write_text(csv.with_suffix(".md"), markdown(table))
    write_text(csv.with_suffix(".tex"), latex(table, csv.stem))


def markdown(table: Display) -> str:
    if not table.rows:
        return f"{_markdown(table.title)}: none in this study.\n"
    rule = [":--" if column.is_text else "--:" for column in table.columns]
    grid = (f"| {' | '.join(map(_markdown, row))} |" for row in (table.header, rule, *table.rows))
    parts = f"**{_markdown(table.title)}**", "\n".join(grid), _markdown(table.footer)
    return "\n\n".join(filter(None, parts)) + "\n"


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", " ".join(text.splitlines()))
    return html.escape(text, quote=False)


def latex(table: Display, name: str) -> str:
    """Fitted to a plain article's page, and labelled `tab:<name>`."""
    if not table.rows:
        return f"% {_latex(table.title)}: none in this study.\n"
    has_room = sum(table.tied().least_widths(_PADDING)) <= max(_LINES.values())
    table = table.tied(whole_intervals=has_room)
    style, spec, height = _fitted(table)
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (table.header, *table.rows))
    top = [r"\toprule\relax", header, r"\midrule"]  # or a longtable reads "(m, r)" as its option
    body = [*(row + r" \addlinespace[3pt]" * (height > 1) for row in rows), r"\bottomrule"]
    title = _latex(re.sub(r"^Table \d\. ", "", table.title))  # LaTeX numbers it
    caption = rf"\caption{{{title}}}\label{{tab:{name.replace('_', '-')}}}"
    note = rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {_latex(table.footer)}}}"
    if len(rows) * height > _LONG:
        lines = ["{" + style, rf"\begin{{longtable}}{{{spec}}}", caption + r" \\", *top]
        lines += [r"\endfirsthead", *top, r"\endhead", *body, r"\end{longtable}}", note]
    else:
        lines = [r"\begin{table}[htbp]", r"\centering", caption + r"\smallskip", style]
        lines += [rf"\begin{{tabular}}{{{spec}}}", *top, *body, r"\end{tabular}"]
        lines += [note, r"\end{table}"]
    return "\n".join([r"% Needs \usepackage{array,booktabs,longtable}", *lines, ""])


def _fitted(table: Display) -> tuple[str, str, int]:
    """The size of type, the columns' specification, and the lines of the highest row."""
    longest = [widest([column.heading, *column.cells]) for column in table.columns]
    if sum(longest) + 2.5 * len(longest) <= _LINES[r"\small"]:  # nothing need wrap
        spec = "".join("l" if column.is_text else "r" for column in table.columns)
        return r"\small\setlength{\tabcolsep}{5pt}", spec, 1
    wanted = 1.25 * sum(table.least_widths(_PADDING))  # so that not every cell wraps
    size = next((size for size, line in _LINES.items() if wanted <= line), r"\scriptsize")
    spec, height = "", 1
    for column, width in zip(table.columns, table.widths(_LINES[size], _PADDING), strict=True):
        ragged = r"\raggedright" if column.is_text else r"\raggedleft"
        spec += rf">{{{ragged}\arraybackslash}}p{{{(width - 1.2) / 2:.2f}em}}"
        height = max(height, math.ceil(widest(column.cells) / (width - 1.2)))
    return size + r"\setlength{\tabcolsep}{0.3em}", spec, height


def _latex(text: str) -> str:
    text = unicodedata.normalize("NFC", re.sub(r"[^\S\xa0]+", " ", text).strip())
    return re.sub(r"[^A-Za-z0-9 .,;:()=+/!?@]", lambda found: _latex_character(found[0]), text)


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    base, *accents = list(unicodedata.normalize("NFD", character))
    if ord(character) < 0x180 and base.isalpha() and accents and accents[0] in _LATEX_ACCENTS:
        return character
    number = rf"{{[U+{ord(character):04X}]}}\allowbreak{{}}"
    # pdfLaTeX stops at a character that it has no font for; XeLaTeX and LuaLaTeX do not.
    either = rf"\ifdefined\Umathchar {character}\else{number}\fi{{}}"
    return either if character.isprintable() else number
