"""Warns where the settings for shocks do not do what they were given for."""

from mortality.forecast.shocks import FEWEST_YEARS_BEFORE, onsets
from mortality.forecast.simulation import CalibratedModel
from mortality.settings.fields import parse_shock_years
from mortality.support.spans import OPEN_END, format_spans


def shock_setting_warnings(model: CalibratedModel) -> list[str]:
    given, shocks, data, warnings = model.assumptions, model.shocks, model.fit.experience, []
    has_recent_outlier = any(each.assumed for found in model.process.outliers for each in found.outliers)
    if given.final_outlier and "final_outlier" in model.settings_used and not (shocks or has_recent_outlier):
        warnings.append(f"--final-outlier changes nothing: the data to {data.years[-1]} has no recent shock.")
    if given.shock_years is None or "shock_years" not in model.settings_used:
        return warnings
    for first, last in parse_shock_years(given.shock_years):
        if first not in [each.onset for each in shocks] and last >= data.years[0]:
            span = f"{first}-" if last == OPEN_END else format_spans(range(first, last + 1))
            warnings.append(
                f"No shock is taken out of {span}: it needs data of its own, and {FEWEST_YEARS_BEFORE} fitted years "
                f"before it, and the fit has {format_spans(data.observed_years)}. Correct --shock-years."
            )
    # With no shock at all, the warning of a shock left in gives its effect.
    episodes = [year for each in shocks for year in each.episode]
    missed = [
        year for year in onsets(data, given.outlier_threshold) if year in data.observed_years and year not in episodes
    ]
    if shocks and missed:
        warnings.append(
            f"--shock-years does not start a shock in {format_spans(missed)}, so that excess counts as permanent and "
            "distorts the trend. Start a range with that year, or use --exclude-years."
        )
    return warnings
