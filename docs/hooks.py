"""A MkDocs hook: under each table of the Python reference, the docstrings of the names in it."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import tepnet

REFERENCE = "reference/api.md"


def on_page_markdown(markdown: str, *, page: Any, **_: Any) -> str:
    if page.file.src_uri != REFERENCE:
        return markdown
    shown = {getattr(tepnet, name) for name in tepnet.__all__}
    sections = re.split(r"(?m)^(?=## )", markdown)
    return "".join(_with_docstrings(section, shown) for section in sections)


def _with_docstrings(section: str, shown: set[Any]) -> str:
    entries = []
    for cell in re.findall(r"(?m)^\| (`.*?) \|", section):
        linked = cell
        for name in re.findall(r"`(\w+)`", cell):
            public = getattr(tepnet, name)
            linked = linked.replace(f"`{name}`", f"[`{name}`][{_path(public)}]")
            entries += [public, *_returned_class(public, shown)]
        section = section.replace(f"| {cell} |", f"| {linked} |")
    return section + "".join(f"\n::: {_path(entry)}\n" for entry in entries) + "\n"


def _returned_class(public: Any, shown: set[Any]) -> Iterator[type]:
    """The class of what a function returns, if it is ours and has no public name."""
    made = inspect.signature(public).return_annotation if inspect.isfunction(public) else None
    if inspect.isclass(made) and made.__module__.startswith("tepnet.") and made not in shown:
        shown.add(made)
        yield made


def _path(entry: Any) -> str:
    return f"{entry.__module__}.{entry.__qualname__}"
