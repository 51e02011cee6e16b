"""Hash a model's code and values, with the same result in every process."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType

import numpy as np
import pandas as pd


def digest(value: object) -> str:
    """Hash a value with the code and captured values of its functions, which a pickle would record by name only."""
    return hashlib.sha256(repr(list(_parts(value, set()))).encode()).hexdigest()


def _parts(value: object, functions_seen: set[int]) -> Iterator[object]:
    """Flatten a value into the strings that identify it, visiting each function once."""
    if isinstance(value, FunctionType) and id(value) in functions_seen:
        return
    inner: list[object]
    if isinstance(value, FunctionType):
        functions_seen.add(id(value))
        inner = [value.__code__, value.__defaults__, value.__kwdefaults__, _captured_values(value)]
    elif isinstance(value, CodeType):
        inner = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, partial):
        inner = [value.func, value.args, value.keywords]
    elif isinstance(value, MethodType):
        inner = [value.__func__, value.__self__]
    elif is_dataclass(value) and not isinstance(value, type):
        inner = [getattr(value, each.name) for each in fields(value)]
    elif isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        inner = [repr(np.asarray(value).tolist())]
    elif isinstance(value, Mapping):
        inner = list(value.items())
    elif isinstance(value, list | tuple | set | frozenset):
        inner = list(value) if isinstance(value, list | tuple) else sorted(value, key=repr)
    else:
        yield repr(value)
        return
    yield type(value).__name__
    for each in inner:
        yield from _parts(each, functions_seen)


def _captured_values(function: FunctionType) -> list[object]:
    """Return a function's closure and, for a function outside this library, the globals that it uses."""
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    if function.__module__.partition(".")[0] == "mortality":
        return values
    named = (function.__globals__[name] for name in function.__code__.co_names if name in function.__globals__)
    return values + [each for each in named if getattr(each, "__module__", function.__module__) == function.__module__]
