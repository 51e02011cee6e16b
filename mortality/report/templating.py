"""Renders the Jinja templates. Every value is escaped, and a misspelt name is an error."""

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from mortality.report import text
from mortality.support.phrases import counted


def with_options(message: object) -> Markup:
    """Wraps each command-line option in a code element, so that no line breaks between its dashes."""
    return Markup(re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"<code>\g<0></code>", str(escape(message))))


def render_template(name: str, /, **values: object) -> str:
    return _environment().get_template(name).render(values)


@cache
def _environment() -> Environment:
    templates = Environment(
        loader=PackageLoader("mortality.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (text.figure, text.signed, counted, text.measure_name, text.one_line, with_options)
    templates.filters.update({function.__name__: function for function in filters})
    return templates
