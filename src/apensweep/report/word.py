"""A Word document, written from top to bottom. All that is put into it stays text."""

import io
import re
from datetime import UTC, datetime
from pathlib import Path

import docx
import lxml.html
from docx.enum.section import WD_ORIENTATION
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Emu, Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from apensweep.report.display import Display
from apensweep.report.templates import filled

_A4, _MARGIN = (Mm(210), Mm(297)), Mm(18)  # which leaves the 174 mm of two columns
_WIDTH, _TURNED_WIDTH = (side - 2 * _MARGIN for side in _A4)
_TALLEST_FIGURE = Mm(215)  # which leaves room for its caption
_DIGIT, _PADDING = Mm(1.55), 2.9  # in a table's cell; the padding is in digits
_ROWS_OF_A_PAGE = 30  # up to which a table is kept together
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PAGE_NUMBER = f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"/>'


class WordFile:
    """`banner` stands at the top of every page."""

    def __init__(self, title: str, banner: str, software: str) -> None:
        self._document = document = docx.Document()
        self._set_styles()
        page = document.sections[0]
        page.page_width, page.page_height = _A4
        page.left_margin = page.right_margin = _MARGIN
        page.header.paragraphs[0].text = banner
        page.footer.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
        page.footer.paragraphs[0]._p.append(parse_xml(_PAGE_NUMBER))
        about = document.core_properties
        about.title, about.author = _storable(title)[:255], software  # Word's limit
        about.comments = banner
        about.created = about.modified = datetime.now(UTC)
        self.heading(title, 0)

    def _set_styles(self) -> None:
        styles = self._document.styles
        styles["Normal"].font.name = "Times New Roman"
        for name, size, after in [("Table Text", 8.5, 2), ("Note", 9, 14), ("Equation", 11, 10)]:
            style = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            style.base_style, style.font.size = styles["Normal"], Pt(size)
            style.paragraph_format.space_before = Pt(2)
            style.paragraph_format.space_after = Pt(after)
            style.paragraph_format.line_spacing = 1
        styles["Equation"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
        for name in ("Title", "Heading 1", "Heading 2", "Caption"):
            styles[name].font.color.rgb = RGBColor(0, 0, 0)
        styles["Title"].font.size = Pt(18)
        styles["Caption"].font.bold = False

    def _turn(self, landscape: bool) -> bool:
        """Whether that took a new page."""
        wanted = WD_ORIENTATION.LANDSCAPE if landscape else WD_ORIENTATION.PORTRAIT
        if self._document.sections[-1].orientation == wanted:
            return False
        page = self._document.add_section()
        page.orientation = wanted
        page.page_width, page.page_height = page.page_height, page.page_width
        return True

    def heading(self, text: str, level: int, new_page: bool = False) -> None:
        turned = self._turn(landscape=False)
        heading = self._document.add_heading(_storable(text), level)
        heading.paragraph_format.page_break_before = new_page and not turned

    def paragraph(self, text: str, style: str | None = None) -> None:
        self._document.add_paragraph(_storable(text), style)

    def html(self, markup: str) -> None:
        """Of h3, p, and p.equation, within which i, sub and sup may stand."""
        for block in lxml.html.fragments_fromstring(_storable(markup)):
            if block.tag == "h3":
                self.heading(block.text_content(), 2)
            elif block.text_content().strip():
                style = "Equation" if "equation" in block.classes else None
                paragraph = self._document.add_paragraph((block.text or "").lstrip(), style)
                for part in block:
                    font = paragraph.add_run(part.text_content()).font
                    font.italic = part.tag == "i"
                    font.subscript, font.superscript = part.tag == "sub", part.tag == "sup"
                    paragraph.add_run(part.tail)

    def figure(self, label: str, caption: str, image: Path) -> None:
        """At the size at which it was drawn, if that fits."""
        paragraph = self._document.add_paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.keep_with_next = True
        paragraph.paragraph_format.space_before = Pt(12)
        # From a stream, or Word would keep the file's name.
        picture = paragraph.add_run().add_picture(io.BytesIO(image.read_bytes()))
        scale = min(1, _WIDTH / picture.width, _TALLEST_FIGURE / picture.height)
        picture.width = Emu(int(scale * picture.width))
        picture.height = Emu(int(scale * picture.height))
        self._caption(label, caption).paragraph_format.keep_together = True

    def table(self, label: str, shown: Display) -> None:
        shown = shown.tied()
        is_wide = sum(shown.least_widths(_PADDING)) > _WIDTH / _DIGIT
        room = _TURNED_WIDTH if is_wide else _WIDTH
        widths = shown.widths(room / _DIGIT, _PADDING)
        self._turn(landscape=is_wide)
        caption = self._caption(label, shown.title)
        caption.paragraph_format.keep_with_next = True
        table = filled(  # python-docx has no call for rules or a repeated header, and is slow
            "word_table.xml",
            shown=shown,
            twips=[round(Emu(room).twips * width / sum(widths)) for width in widths],
            is_short=len(shown.rows) <= _ROWS_OF_A_PAGE and not is_wide,
        )
        caption._p.addnext(parse_xml(_storable(table)))
        self.paragraph(" ".join([*shown.cautions, shown.note]), "Note")

    def _caption(self, label: str, text: str) -> Paragraph:
        paragraph = self._document.add_paragraph(style="Caption")
        paragraph.add_run(f"{label}. ").bold = True
        paragraph.add_run(_storable(text))
        return paragraph

    def text(self) -> str:
        """All that has been written."""
        return "\n".join(one.text for one in self._document.element.xpath("//w:p"))

    def save(self, path: Path) -> None:
        self._document.save(str(path))


def _storable(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", re.sub(r"[^\S\xa0]+", " ", text).strip())
