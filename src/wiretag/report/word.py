"""A document as a Word file, in Word's own styles so that it takes on those of a user's report."""

import io
import re
from pathlib import Path
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Inches, Pt, RGBColor

from wiretag.report.charts import Chart, png
from wiretag.report.pages import Document
from wiretag.report.parts import Table, rest_of
from wiretag.report.workbook import NOT_XML

PICTURE_WIDTH, MARGIN = Inches(5.6), Inches(1)
LETTERS_ACROSS = 88  # a page, in 9 points
_NOT_XML = re.compile(NOT_XML.replace(r"\x{fffe}\x{ffff}", "\ufffe\uffff"))


def _clean(text: str) -> str:
    return _NOT_XML.sub(" ", text)


def write_word(document: Document, path: Path) -> None:
    """The answer, then each section's sentences, numbered figures and tables."""
    file = docx.Document()
    page, about = file.sections[0], file.core_properties
    page.left_margin = page.right_margin = MARGIN
    about.title, about.author, about.comments = _clean(document.title)[:255], "wiretag", ""
    file.styles["Normal"].font.name, file.styles["Title"].font.size = "Calibri", Pt(20)
    file.styles["Caption"].font.color.rgb = RGBColor(0x56, 0x63, 0x70)
    file.add_heading(_clean(document.title), 0)
    for position, sentence in enumerate(document.answer):
        run = file.add_paragraph().add_run(_clean(sentence))
        if not position:
            run.bold, run.font.size = True, Pt(13)
    file.add_paragraph(_clean(document.about), "Caption")
    figures = 0
    for section in document.on_paper():
        file.add_heading(_clean(section.title), 1)
        for part in section.parts:
            if isinstance(part, Chart):
                figures += 1
                _add_figure(file, part, f"Figure {figures}. {part.title or section.title}.")
            elif isinstance(part, Table):
                _add_table(file, part)
            else:
                file.add_paragraph(_clean(part))
    file.save(str(path))


def _add_figure(file: Any, chart: Chart, caption: str) -> None:
    paragraph = file.add_paragraph()
    paragraph.paragraph_format.keep_with_next = True
    picture = io.BytesIO(png(Chart(chart.rows, chart.spec)))
    shape = paragraph.add_run().add_picture(picture, width=PICTURE_WIDTH)
    shape._inline.docPr.set("descr", _clean(caption))  # noqa: SLF001  (for screen readers)
    file.add_paragraph(_clean(f"{caption} {chart.note}"), "Caption")


def _add_table(file: Any, table: Table) -> None:
    headings, forms = zip(*table.columns.values(), strict=True)
    rows = [
        list(headings),
        *([f"{text} ±{se}" if se and text else text for text, se in row] for row in table.cells()),
    ]
    grid = file.add_table(0, len(headings), "Light List Accent 1")
    # Word shares the width equally unless it is told otherwise. No word or number may be split.
    columns = list(zip(*rows, strict=True))
    least = [min(max(map(len, " ".join(each).split() or [""])), 16) + 3 for each in columns]
    more = [min(max(map(len, each[1:] or each)), 60) for each in columns]
    size = 9 if sum(least) < 0.8 * LETTERS_ACROSS else 7
    letters = LETTERS_ACROSS * 9 / size
    spare = max(letters - sum(least), 0) / max(sum(more), 1)
    room = [each + spare * wanted for each, wanted in zip(least, more, strict=True)]
    widths = [Inches(6.5 * each / sum(room)) for each in room]
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = width
    for position, row in enumerate(rows):
        for cell, text, form in zip(grid.add_row().cells, row, forms, strict=True):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(_clean(text))
            run.font.size, run.bold = Pt(size), not position
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if form else None
            paragraph.paragraph_format.keep_with_next = position < min(len(rows) - 1, 12)
    file.add_paragraph(rest_of(table.rows, table.file), "Caption")
