"""Adapt pages that are written as plain Markdown to the MkDocs site."""

import logging
import posixpath
import re
from operator import attrgetter
from typing import Any

import no2splash as ns

log = logging.getLogger("mkdocs.hooks")

_LINK = re.compile(r"(?<!!)\[([^\]]+)\]\((\.\./[^)#]+)[^)]*\)")
_API_ENTRY = re.compile(r"^- `ns\.([\w.]+)`$", re.M)


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    folder = posixpath.dirname(page.file.src_uri)

    def name_file_outside_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join("docs", folder, link[2]))
        return link[0] if target.startswith("docs/") else f"{link[1]} (`{target}`)"

    markdown = _LINK.sub(name_file_outside_site, markdown)
    return _with_docstrings(markdown) if page.file.src_uri == "reference/api.md" else markdown


def _with_docstrings(markdown: str) -> str:
    """Replace each listed name by its documentation."""
    public = {*ns.__all__, *(f"plot.{name}" for name in ns.plot.__all__)} - {"plot"}
    if missing := public - set(_API_ENTRY.findall(markdown)):
        log.warning("reference/api.md lacks %s.", ", ".join(sorted(missing)))

    def directive(entry: re.Match[str]) -> str:
        thing = attrgetter(entry[1])(ns)
        options = f"heading: {entry[1]}, toc_label: {entry[1]}"
        return f"::: {thing.__module__}.{thing.__name__}\n    options: {{{options}}}\n"

    return _API_ENTRY.sub(directive, markdown)
