"""The Jinja environment. It escapes every value, and a misspelt name is an error."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from mortality.report import text


@cache
def environment() -> Environment:
    templates = Environment(
        loader=PackageLoader("mortality.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (text.figure, text.signed, text.counted, text.measure_name, text.one_line)
    templates.filters.update({function.__name__: function for function in filters})
    return templates
