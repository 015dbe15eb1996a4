"""A route as text: its arc ids, joined by `;`.

A `;` or a backslash within an id is written with a backslash before it. Spaces need no mark.
"""

import re
from collections.abc import Collection, Hashable

from tepnet.model.arrays import Objects, objects

_ITEM = re.compile(r"(?:\\.|[^;])+", re.DOTALL)
_ESCAPED = re.compile(r"\\([\\;])")


def id_texts(ids: Collection[Hashable]) -> Objects:
    """Give each id the form that it has within a sequence."""
    return objects([str(label).replace("\\", "\\\\").replace(";", "\\;") for label in ids])


def split_ids(text: str) -> list[str]:
    """Undo the joining of one sequence. A `;` at either end is ignored."""
    if "\\" not in text:
        text = text.strip("; \t")
        return text.split(";") if text else []
    return [_ESCAPED.sub(r"\1", item) for item in _ITEM.findall(text) if item.strip()]
