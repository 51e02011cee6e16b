"""Work out the measure of a table's figures, the date of its populations, and their scale."""

import re

from mortality.reading.layouts.candidates import may_be_rates
from mortality.reading.layouts.columns import sample
from mortality.reading.layouts.titles import years_in
from mortality.reading.layouts.vocabulary import Meaning, parse_meaning, timing_in
from mortality.reading.messages import Fix, ReadError, WrongKind, flag
from mortality.reading.series.context import Context
from mortality.reading.series.measures import DENOMINATORS, MEASURE_NAMES, POPULATIONS, RATES

_AMBIGUOUS_RATES = ("rate", "mortality")
EITHER_RATE: tuple[Fix, ...] = ({"measure": "m"}, {"measure": "q"})
_EXPOSURE_TYPES = {"exposure": "central", "midyear": "central", "population": "central"}


def resolve_measure(context: Context, stated: str | None, dated: str | None = None) -> str:
    """Return a key of `MEASURE_NAMES`, or `rate`, given the measure and the date that a column states."""
    options, applied = context.request.options, context.request.applied
    measure = stated or _unstated_measure(context)
    if measure in _AMBIGUOUS_RATES:
        hinted = [parse_meaning(text).measure for text in context.texts]
        measure = next((m for m in (options.measure, *hinted) if m in ("m", "q")), measure)
    if measure in RATES and options.measure and (options.measure == "q") != (measure == "q"):
        context.note_option_ignored("measure")
    if measure in RATES or _family(measure) == options.measure:
        applied.add("measure")
    if measure not in DENOMINATORS:
        return measure
    applied.add("exposure_type")
    chosen = options.exposure_type
    if stated not in (None, "exposure", "population") or (context.metadata.has_hmd_title and not stated):
        if chosen and chosen != _EXPOSURE_TYPES.get(measure, measure):
            context.note_option_ignored("exposure-type")
        return measure
    if chosen:
        return chosen if chosen != "central" else "midyear" if measure in POPULATIONS else "exposure"
    if measure in POPULATIONS:
        usual = "january" if context.layout.has_hmd_columns and measure == "population" else measure
        return dated or _timing(context) or usual
    return "initial" if any(re.search(r"initial[\W_]*expos", text, re.I) for text in context.texts) else measure


def _timing(context: Context) -> str | None:
    """Return the populations' date. A full date counts only in a title about them, as it may be the download's."""
    mentioned = [timing_in(t) for t in context.texts if parse_meaning(t).measure in POPULATIONS or not years_in(t)]
    return next(filter(None, mentioned), context.metadata.timing)


def _unstated_measure(context: Context) -> str:
    """Infer the measure of unnamed figures from an HMD title, the options, or the table's names and titles."""
    request, metadata = context.request, context.metadata
    if metadata.has_hmd_title and metadata.measure:
        named = parse_meaning(context.stem).measure
        if named in ("deaths", "exposure", "m") and named != metadata.measure:
            context.notes.append(
                f"{context.place} is named as {MEASURE_NAMES[named]}, but its title says "
                f"{MEASURE_NAMES[metadata.measure]}; the title was followed."
            )
        return metadata.measure
    hints = [parse_meaning(text) for text in (*context.texts, *context.constants)]
    mentioned = [measure for measure in (metadata.measure, *(hint.measure for hint in hints)) if measure]
    hinted = mentioned[0] if mentioned else None
    if hinted == "deaths" and not metadata.measure and any(parse_meaning(text).per for text in context.texts):
        hinted = "rate"
    elif hinted == "deaths" and context.unit_is_rate:
        hinted = "m"
    option = request.options.measure
    if option in ("m", "q") and hinted in DENOMINATORS and not request.force_measure:
        option, request.measure_withheld = None, True
    if measure := context.chosen.measure or option:
        return measure
    if "expectancy" in mentioned and hinted not in ("deaths", "m", "q"):
        raise life_expectancy_error(context.place)
    if hinted:
        return hinted
    name = context.table.sheet or context.table.file.path.name
    or_sheets = ", or choose with --sheets" if context.table.sheet else ""
    raise ReadError(
        f"{context.place} does not say whether its figures are deaths, exposures or rates. Set --measure, "
        f"or name each table, as in --columns 'deaths={name}'{or_sheets}.",
        *_measures_to_try(context, name),
    )


def _measures_to_try(context: Context, name: str) -> list[Fix]:
    """Suggest fixes for a table of unnamed figures: as either count, and as either rate."""
    # `population` is safer than `exposure`, as it respects dates in the table, but HMD's columns imply 1 January.
    lives = "exposure" if context.layout.has_hmd_columns else "population"
    fixes: list[Fix] = [{"columns": [f"{role}={name}"]} for role in ("deaths", lives)]
    figures = sample(context.layout.below, min(context.layout.figures))
    return [*fixes, *EITHER_RATE] if may_be_rates(figures) and not context.request.options.columns else fixes


def life_expectancy_error(place: str) -> WrongKind:
    return WrongKind(
        f"{place} holds life expectancies, which give no death rates. Download its publisher's mx or qx, "
        "or deaths and populations."
    )


def resolve_units(context: Context, measure: str, meaning: Meaning, notes: list[str]) -> tuple[str, float, float]:
    """Return the final measure, and the numbers to multiply and to divide its figures by."""
    place, options = context.place, context.request.options
    if measure == "rate":
        notes.append(
            f"The rates in {place} are taken as central death rates; for probabilities of dying set --measure q."
        )
        measure, context.request.open_choices = "m", EITHER_RATE
    if measure == "exposure" and not (context.layout.has_hmd_columns or options.exposure_type):
        notes.append("Exposures are taken as central (person-years); --exposure-type sets another.")
    if measure in (*RATES, "mortality"):
        context.request.applied.add("per")
        hinted = (parse_meaning(text).per for text in (*context.texts, *context.constants))
        per = options.per or meaning.per or next(filter(None, hinted), 1)
        if per != 1:
            notes.append(f"The rates in {place} are per {per:,} and were divided by that.")
        return measure, 1, per
    stated_scale = meaning.scale or context.metadata.scale
    scale = _chosen_scale(context, measure) or stated_scale or _hinted_scale(context, measure)
    if scale != 1:
        advice = "" if options.scale else f"; {flag('scale', 1)} reads them as they stand"
        notes.append(f"The {MEASURE_NAMES[measure]} in {place} were multiplied by {scale:,.10g}{advice}.")
    return measure, scale, 1


def _family(measure: str | None) -> str | None:
    """Return the name that `--measure` and `--scale` use for a measure."""
    return "population" if measure in POPULATIONS else "exposure" if measure == "initial" else measure


def _chosen_scale(context: Context, measure: str) -> float | None:
    pairs = (scale.lower().rpartition("=") for scale in context.request.options.scale)
    factors = {count.strip(): float(factor) for count, _, factor in pairs}
    counts = ["deaths"] if measure == "deaths" else [_family(measure), "exposure", "population"]
    factor = next((factors[count] for count in (*counts, "") if count in factors), None)
    if factor:
        context.request.applied.add("scale")
    return factor


def _hinted_scale(context: Context, measure: str) -> int:
    """Return the scale that a title gives for this measure. `Population in thousands` does not apply to deaths."""
    hints = (parse_meaning(text) for text in (*context.texts, *context.constants))
    return next((hint.scale for hint in hints if hint.scale and _family(hint.measure) in (None, _family(measure))), 1)
