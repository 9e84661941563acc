"""Lays the site out as the repository is, so that the same relative links work in both.

MkDocs knows only the files in docs/. This puts them under docs/ in the site too, makes the README
the home page, and adds each file of the repository that a page links to.
"""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.utils import is_markdown_file

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"\]\(([^)#:\s]+)[)#]")  # to a file, so not to an address or an anchor alone
IMAGES = (".png", ".svg", ".jpg")
NOT_SEARCHED = "---\nsearch: {exclude: true}\n---\n"
REFERENCE = "# Python reference\n\n::: apensweep\n"


class SourcePage(File):
    """A file of code or settings, shown as a page. A browser would download the file itself."""

    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> Files:
    site = Files([file for file in files if file.src_dir != config.docs_dir])  # the theme's own
    site.append(File.generated(config, "docs/python-reference.md", content=REFERENCE))

    manual = [
        f"docs/{file.src_uri}"
        for file in files
        if file.src_dir == config.docs_dir and file.inclusion.is_included()
    ]
    waiting = ["README.md", *manual]
    while waiting:
        path = waiting.pop()
        if path in site.src_uris:
            continue
        file = site_file(path, config)
        file.inclusion = InclusionLevel.INCLUDED if path in manual else InclusionLevel.NOT_IN_NAV
        site.append(file)
        if is_markdown_file(path):
            waiting.extend(linked_files(path))
    return site


def site_file(path: str, config: MkDocsConfig) -> File:
    if is_markdown_file(path) or path.endswith(IMAGES):
        return File(path, str(ROOT), config.site_dir, config.use_directory_urls)
    page = SourcePage(
        path, None, config.site_dir, config.use_directory_urls, dest_uri=f"{path}.html"
    )
    language, text = Path(path).suffix.removeprefix("."), (ROOT / path).read_text(encoding="utf-8")
    page.content_string = f"{NOT_SEARCHED}# `{path}`\n\n````{language}\n{text}\n````\n"
    return page


def linked_files(page: str) -> Iterator[str]:
    """Those that exist. MkDocs reports a link to any other."""
    for link in LINK.findall((ROOT / page).read_text(encoding="utf-8")):
        path = posixpath.normpath(posixpath.join(posixpath.dirname(page), link))
        if not path.startswith(("../", "/")) and (ROOT / path).is_file():
            yield path
