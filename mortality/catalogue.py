"""Every model, named once. A new one is a process or structure in its own file, and a line here."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial

from mortality.ensemble.formulas import Constants
from mortality.ensemble.process import ensemble_component
from mortality.errors import InputError
from mortality.models import LONG, MODERN, Component, Model, Window
from mortality.processes import fixed_trends as fixed
from mortality.processes.adjusted_walk import adjusted_walk, around_the_long_term_rate
from mortality.processes.base import Process
from mortality.processes.coherent import coherent
from mortality.processes.drift_change import drift_change
from mortality.processes.history import History
from mortality.processes.outlier_adjusted import outlier_adjusted, recurring_outliers
from mortality.processes.scores import functional_scores
from mortality.processes.trend_change import sweeting, trend_change
from mortality.processes.varima import varima
from mortality.recent_trend.pool import bundled_pool
from mortality.settings.assumptions import JumpOff
from mortality.structures.base import Structure
from mortality.structures.cbd import CBD
from mortality.structures.cohorts.age_period_cohort import APC, M6, M7, M8, PLAT
from mortality.structures.cohorts.renshaw_haberman import RENSHAW_HABERMAN
from mortality.structures.lee_carter import LEE_CARTER as LC
from mortality.structures.li_lee import LI_LEE
from mortality.structures.second_stages import BOOTH_MAINDONALD_SMITH, LEE_MILLER
from mortality.structures.smoothed.functional import FUNCTIONAL, PRODUCT_RATIO
from mortality.structures.smoothed.long_term_rate import LONG_TERM_RATE
from mortality.structures.time_varying import TIME_VARYING
from mortality.support.phrases import did_you_mean

BASELINE = "lc-rwd"
RECOMMENDED = "ensemble"

_adjusted = partial(Component, adjusts_shocks=True)
_tested = partial(Component, follows_tests=True)


FAMILIES = {
    "lee-carter": "Lee-Carter",
    "cbd": "CBD",
    "cohort": "Cohort effects",
    "coherent": "Linked populations",
    "smoothed": "Smoothed rates",
    "mixture": "Blended trends",
    "other": "Other models",
}
_ALL, _DEFAULT = "all", "default"
# Over longer spans the cohort effect bends so far that the mean drift says little about the recent one.
_FIFTY_STEPS = Window(usual_length=51)


def _model(name: str, summary: str, component: Component, by_default: bool = True) -> Model:
    return Model(name, summary, (component,), by_default=by_default)


def _own(
    structure: Structure,
    summary: str,
    process: Callable[[History], Process] = adjusted_walk,
    *,
    window: Window = MODERN,
    jump_off: JumpOff = "fitted",
    by_default: bool = False,
) -> Model:
    """A model with a structure to itself, whose name it shares."""
    return _model(structure.name, summary, _adjusted(structure, process, window, jump_off), by_default=by_default)


def _cohort(structure: Structure, summary: str, *, by_default: bool = False) -> Model:
    return _own(structure, summary, window=_FIFTY_STEPS, by_default=by_default)


def _family(family: str, *models: Model) -> dict[str, Model]:
    return {model.name: replace(model, family=family) for model in models}


CATALOGUE = {
    **_family(
        "lee-carter",
        _model("lc-rwd", "Lee-Carter, random walk with drift: the baseline", Component(LC, fixed.random_walk)),
        _model("lc-arima", "Lee-Carter, ARIMA(p,1,q) chosen by AIC and Ljung-Box", Component(LC, fixed.arima)),
        _model("lc-trend", "Lee-Carter, returning to a straight trend", Component(LC, fixed.straight_trend)),
        _model("lc-broken-trend", "Lee-Carter, returning to a trend with one break", _tested(LC, fixed.broken_trend)),
        _model("lc-tested", "Lee-Carter, the process that the tests select", _tested(LC, fixed.tested_trend)),
        _model("lc-outlier", "Lee-Carter, with wars and pandemics taken out", _adjusted(LC, outlier_adjusted)),
        _model("lc-outlier-recurring", "As lc-outlier, but past outliers recur", _adjusted(LC, recurring_outliers)),
        _model("lc-time-varying", "Lee-Carter with a moving age pattern", Component(TIME_VARYING, fixed.random_walk)),
        _model("lc-trend-change", "Lee-Carter, with future trend changes", _adjusted(LC, trend_change, LONG, "recent")),
        _own(LEE_MILLER, "Lee-Miller: the index gives each year's life expectancy", jump_off="observed"),
        _own(BOOTH_MAINDONALD_SMITH, "Booth-Maindonald-Smith: the years in which the index is straightest"),
    ),
    **_family(
        "cbd",
        _model("cbd-trend-change", "CBD, with future trend changes", _adjusted(CBD, trend_change, LONG)),
        _model("cbd-rwd", "CBD, random walk with the recent drift", Component(CBD, fixed.recent_random_walk)),
        _model("cbd-varima", "CBD, VARIMA(5,1,0)", _adjusted(CBD, varima)),
        _model("cbd-drift-change", "CBD, random walk whose drift changes", _adjusted(CBD, drift_change)),
        _model("cbd-sweeting", "CBD, trend changes of normal size", _adjusted(CBD, sweeting, LONG)),
    ),
    **_family(
        "cohort",
        _cohort(APC, "Age, period and cohort effects, added up"),
        _cohort(M6, "CBD with a cohort effect"),
        _cohort(M7, "CBD with curvature by age and a cohort effect"),
        _cohort(M8, "CBD with a cohort effect that fades with age"),
        _cohort(PLAT, "Plat: an age pattern, a moving level and slope, and a cohort effect", by_default=True),
        _cohort(RENSHAW_HABERMAN, "Renshaw-Haberman: Lee-Carter with a trendless cohort effect", by_default=True),
    ),
    **_family(
        "coherent",
        _own(LI_LEE, "Li-Lee: a group's trend, and a deviation that reverts", coherent, by_default=True),
        _own(PRODUCT_RATIO, "The two sexes' mean, and a gap between them that reverts", functional_scores),
    ),
    **_family(
        "smoothed",
        _own(FUNCTIONAL, "Hyndman-Ullah: six components of smooth curves", functional_scores, by_default=True),
        _own(
            LONG_TERM_RATE,
            "Recent improvements converge to a long-term rate. Neither the CMI model nor an MP scale",
            around_the_long_term_rate,
            window=Window(usual_length=41),
            by_default=True,
        ),
    ),
    **_family(
        "mixture",
        _model(
            "ensemble",
            "Recommended: recent trends by age, blended with other populations'",
            ensemble_component(bundled_pool(), Constants()),
        ),
    ),
}


def by_family(names: Iterable[str]) -> dict[str, list[str]]:
    """The names under the titles of their families, in the order given. A stored run may have models that are gone."""
    families: dict[str, list[str]] = {}
    for name in names:
        family = CATALOGUE[name].family if name in CATALOGUE else "other"
        families.setdefault(FAMILIES.get(family, family), []).append(name)
    return families


def find_model(name: str) -> Model:
    if name not in CATALOGUE:
        hint = did_you_mean(name, CATALOGUE)
        raise InputError(f"There is no model {name!r}.{hint} Choose one of: {', '.join(CATALOGUE)}.")
    return CATALOGUE[name]


def find_models(names: list[str]) -> list[Model]:
    """What these models, families, `all` or `default` stand for, in catalogue order. None at all is `default`."""
    sets: dict[str, list[str]] = {_ALL: [], _DEFAULT: []}
    for name, model in CATALOGUE.items():
        for key in (_ALL, model.family, *[_DEFAULT] * model.by_default):
            sets.setdefault(key, []).append(name)
    chosen = set()
    for name in names or [_DEFAULT]:
        if name not in CATALOGUE and name not in sets:
            raise InputError(
                f"There is no model {name!r}.{did_you_mean(name, [*CATALOGUE, *sets])} Choose --models from: "
                f"{', '.join(CATALOGUE)}; or several at once: {', '.join(sets)}."
            )
        chosen |= {name} if name in CATALOGUE else set(sets[name])
    return [model for name, model in CATALOGUE.items() if name in chosen]


def recommended_among(names: Collection[str]) -> str:
    """The model to quote: the recommended one, or else the first. There must be at least one."""
    return RECOMMENDED if RECOMMENDED in names else next(iter(names))
