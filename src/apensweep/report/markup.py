"""A table for reading, as Markdown or LaTeX. Every cell is plain text, and stays so."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from types import SimpleNamespace
from typing import Any

import pandas as pd

_LONG = 30  # lines, past which a table may run over pages
_WRAP = 24  # characters, past which a table's text wraps
# Characters in a line of each size, on a plain article's page.
_SIZES = {r"\small": 72, r"\footnotesize": 80, r"\scriptsize": 82}
# Where the numbers of a cell may break into lines: nowhere, before an interval, or within it too.
_BREAKS = (r"\n", r" (?=\()", r" (?=\(|to )")
_LATEX = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`'"},  # else an option, a starred command or a ligature
    **{sign: sign for sign in "ßøØæÆœŒłŁ"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"{\ttfamily\char34}",
    "-": "-{}", "−": "$-$", "–": "--", "±": r"$\pm$", "×": r"$\times$", "≥": r"$\geq$", "²": "$^2$",
    "µ": r"$\mu$", "μ": r"$\mu$", "γ": r"$\gamma$", "σ": r"$\sigma$", "ω": r"$\omega$",
    "∞": r"$\infty$",
}  # fmt: skip
_LATEX_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"


@dataclass(frozen=True)
class Display:
    """A table for reading, in which every cell is already text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    text_columns: tuple[int, ...] = (0,)  # aligned left; the others hold numbers
    cautions: Sequence[str] = ()  # what to know before quoting a number of the table
    advice: str = ""  # to the user, and names of files and settings; the manuscript has none

    @property
    def footer(self) -> str:
        return " ".join(filter(None, [*self.cautions, self.advice, self.note]))


@dataclass(frozen=True)
class TableColumn:
    title: str
    cell: Callable[[Any], str]  # from a row of the tidy table
    text: bool = False


def from_columns(
    title: str,
    columns: Sequence[TableColumn],
    table: pd.DataFrame,
    notes: Sequence[str] = (),
    advice: str = "",
) -> Display:
    rows = [SimpleNamespace(**row) for row in table.to_dict("records")]
    return Display(
        title,
        [column.title for column in columns],
        [[column.cell(row) for column in columns] for row in rows],
        " ".join(filter(None, notes)),
        tuple(place for place, column in enumerate(columns) if column.text),
        advice=advice,
    )


def _nothing(table: Display) -> str:
    return f"{table.title}: none in this study."


def markdown(table: Display) -> str:
    if not table.rows:
        return f"{_escaped(_nothing(table))}\n"
    rule = [":--" if place in table.text_columns else "--:" for place in range(len(table.header))]
    header, *rows = ([_escaped(cell) for cell in row] for row in (table.header, *table.rows))
    lines = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    return f"**{_escaped(table.title)}**\n\n{lines}" + (
        f"\n{_escaped(table.footer)}\n" if table.footer else ""
    )


def _escaped(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", " ".join(text.splitlines()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(table: Display, name: str) -> str:
    """Fitted to a plain article's page, and labelled `tab:<name>`."""
    if not table.rows:
        return f"% {_latex(_nothing(table))}\n"
    columns = list(zip(table.header, *table.rows, strict=True))
    for breaks in _BREAKS:
        body = [_broken(row, breaks, table.text_columns) for row in table.rows]
        widths = [
            max(map(len, chain([""], header.split(), *cells)))
            for header, *cells in zip(table.header, *body, strict=True)
        ]
        needed = sum(min(width, _WRAP) + 1 for width in widths)
        if needed <= _SIZES[r"\scriptsize"]:
            break
    wrapping = _wrapping_columns(table, widths)
    unbroken = sum(max(map(len, column)) + 2 for column in columns)
    roomy = not wrapping and unbroken <= _SIZES[r"\small"]
    size = next((size for size, line in _SIZES.items() if needed <= line), r"\scriptsize")
    style = rf"{size}\setlength{{\tabcolsep}}{{{5 if roomy else 3}pt}}"
    spec = _column_spec(table, widths, wrapping)

    titles = [
        _latex(title)
        if roomy
        else _stacked(
            textwrap.wrap(title, max(width, 6), break_long_words=False),
            left=place in table.text_columns,
        )
        for place, (title, width) in enumerate(zip(table.header, widths, strict=True))
    ]
    top = [r"\toprule", " & ".join(titles) + r" \\", r"\midrule"]
    height = 3 if wrapping else max(map(len, chain(*body)), default=1)
    end = r" \\ \addlinespace[3pt]" if height > 1 else r" \\"
    rows = [" & ".join(_stacked(cell, align="t") for cell in row) + end for row in body]
    rows.append(r"\bottomrule")
    title = _latex(re.sub(r"^Table \d\. ", "", table.title))  # LaTeX numbers it
    caption = rf"\caption{{{title}}}\label{{tab:{name.replace('_', '-')}}}"
    note = rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {_latex(table.footer)}}}"
    if len(table.rows) * height > _LONG:
        lines = ["{" + style, rf"\begin{{longtable}}{{{spec}}}", caption + r" \\", *top]
        lines += [r"\endfirsthead", *top, r"\endhead", *rows, r"\end{longtable}}", note]
    else:
        lines = [r"\begin{table}[htbp]", r"\centering", caption + r"\smallskip", style]
        lines += [
            rf"\begin{{tabular}}{{{spec}}}",
            *top,
            *rows,
            r"\end{tabular}",
            note,
            r"\end{table}",
        ]
    return "\n".join([r"% Needs \usepackage{array,booktabs,longtable}", *lines, ""])


def _wrapping_columns(table: Display, widths: list[int]) -> list[int]:
    """Once one column has to wrap, those of middling width give up their room too."""
    wide = [place for place in table.text_columns if widths[place] > _WRAP / 2]
    return wide if any(widths[place] > _WRAP for place in wide) else []


def _column_spec(table: Display, widths: list[int], wrapping: list[int]) -> str:
    """Numbers keep their natural width. Columns of long text share the rest of the line."""
    taken = sum(0.55 * width + 0.8 for place, width in enumerate(widths) if place not in wrapping)
    share = rf"\dimexpr(\linewidth-{taken + len(wrapping):.0f}em)/{len(wrapping)}\relax"
    kinds = dict.fromkeys(table.text_columns, "l")
    kinds |= dict.fromkeys(wrapping, rf">{{\raggedright\arraybackslash}}p{{{share}}}")
    return "".join(kinds.get(place, "r") for place in range(len(widths)))


def _broken(row: list[str], breaks: str, text_columns: tuple[int, ...]) -> list[list[str]]:
    """The lines of each cell. Text is left whole, since LaTeX wraps it."""
    return [
        [cell] if place in text_columns else re.split(breaks, cell)
        for place, cell in enumerate(row)
    ]


def _stacked(parts: list[str], left: bool = False, align: str = "b") -> str:
    lines = r"\\".join(map(_latex, parts))
    if len(parts) < 2:
        return lines
    return rf"\begin{{tabular}}[{align}]{{@{{}}{'l' if left else 'r'}@{{}}}}{lines}\end{{tabular}}"


def _latex(text: str) -> str:
    return "".join(map(_latex_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    base, *accents = list(unicodedata.normalize("NFD", character))
    if " " <= character <= "~" or (
        ord(character) < 0x180 and base.isalpha() and accents and accents[0] in _LATEX_ACCENTS
    ):
        return character
    number = f"{{[U+{ord(character):04X}]}}"
    # pdfLaTeX stops at a character that it has no font for; XeLaTeX and LuaLaTeX do not.
    return (
        rf"\ifdefined\Umathchar {character}\else{number}\fi{{}}"
        if character.isprintable()
        else number
    )
