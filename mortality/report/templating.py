"""The Jinja environment. It escapes every value, and a misspelt name is an error."""

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from mortality.report import text
from mortality.support.phrases import counted


def with_options(message: object) -> Markup:
    """Sets command-line options as code, so that no line breaks between their dashes."""
    return Markup(re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"<code>\g<0></code>", str(escape(message))))


@cache
def environment() -> Environment:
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
