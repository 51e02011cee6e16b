"""What the settings models share: strictness, comma-separated lists and ranges."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from mortality.spans import parse_span, parse_spans


class StrictModel(BaseModel):
    """A misspelt setting is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _split_commas(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return [value] if isinstance(value, int) else value


def _as_text(value: Any) -> Any:
    """TOML and Python callers may give a number or a list where the flag takes text."""
    if isinstance(value, list | range):
        return ",".join(map(str, value)) or None
    return str(value) if isinstance(value, int) else value or None


def _pair_as_span(value: Any) -> Any:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    return f"{value[0]}-{value[1]}" if is_pair else _as_text(value)


def _check_span(text: str | None) -> str | None:
    if text is not None:
        parse_span(text)
    return text


def _check_spans(text: str | None) -> str | None:
    if text is not None:
        parse_spans(text)
    return text


Commas = BeforeValidator(_split_commas)
Distinct = AfterValidator(lambda values: list(dict.fromkeys(values)))
Span = Annotated[str | None, BeforeValidator(_pair_as_span), AfterValidator(_check_span)]
Spans = Annotated[str | None, BeforeValidator(_as_text), AfterValidator(_check_spans)]
