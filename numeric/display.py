"""Results as tables, for a terminal and for a notebook."""

import html
from collections.abc import Sequence


def text_table(rows: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, with the columns aligned by spaces; nothing is ever cut or folded."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def html_table(rows: list[list[str]], most: int = 200) -> str:
    """A table for a notebook, heading first. The class keeps MathJax from reading users' text."""

    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    more = [[f"and {len(rows) - 1 - most:,} more"]] if len(rows) > most + 1 else []
    body = "".join(line("td", row) for row in rows[1 : most + 1] + more)
    return f'<table class="tex2jax_ignore mathjax_ignore">{line("th", rows[0])}{body}</table>'
