"""Gives the API reference the docstrings that `help()` shows, in which each setting is spelt out."""

import inspect
from pkgutil import resolve_name
from typing import Any

import griffe


class SettingsInDocstrings(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring and any(each.callable_path.endswith("lists_settings") for each in func.decorators):
            func.docstring.value = inspect.getdoc(resolve_name(func.path)) or ""
