"""A result's title and sections, as text in a terminal and as HTML in a notebook."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd

from mortality.support.phrases import without_control_codes

Section = Sequence[str] | pd.DataFrame

_WIDTH, _MOST_ROWS = 100, 60


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Each section is a list of sentences or a table, under its heading. An empty one is left out."""

    title: str
    sections: Mapping[str, Section]

    def __repr__(self) -> str:
        parts = [self.title, *(f"{heading}\n{_as_text(body)}" for heading, body in self._shown())]
        return without_control_codes("\n\n".join(parts))

    def _repr_html_(self) -> str:
        parts = (f"<p><b>{escape(heading)}</b></p>{_as_html(body)}" for heading, body in self._shown())
        # Without these classes, a notebook sets the text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(self.title)}</h4>{"".join(parts)}</div>'

    def _shown(self) -> list[tuple[str, Section]]:
        return [(heading, body) for heading, body in self.sections.items() if len(body)]


def as_html(title: str, sections: Mapping[str, Section]) -> str:
    """Lay out a result for its `_repr_html_`. All text is escaped, since names and notes come from users' files."""
    return Summary(title, sections)._repr_html_()


def _figure(value: float) -> str:
    """Write four significant digits, or every digit of a sum of money."""
    return f"{value:,.0f}" if abs(value) >= 999.95 else f"{value:#.4g}"


def _as_text(body: Section) -> str:
    if isinstance(body, pd.DataFrame):
        table = body.to_string(index=False, na_rep="", float_format=_figure)
        return "\n".join(f"  {line}".rstrip() for line in table.splitlines())
    wrapper = textwrap.TextWrapper(_WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, body))


def _as_html(body: Section) -> str:
    if isinstance(body, pd.DataFrame):
        return body.to_html(index=False, na_rep="", float_format=_figure, max_rows=_MOST_ROWS, border=0)
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in body)}</ul>"
