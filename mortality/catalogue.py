"""Every model, named once. A new one is a process or structure in its own file, and a line here."""

from functools import partial

from mortality.ensemble.outlook import Constants
from mortality.ensemble.pool import bundled_pool
from mortality.ensemble.process import ensemble_member
from mortality.errors import InputError
from mortality.models import LONG, Member, Model
from mortality.processes import fixed_trends as fixed
from mortality.processes.drift_change import drift_change
from mortality.processes.outlier_adjusted import outlier_adjusted, recurring_outliers
from mortality.processes.trend_change import sweeting, trend_change
from mortality.processes.varima import varima
from mortality.structures.cbd import CBD
from mortality.structures.lee_carter import LEE_CARTER as LC
from mortality.structures.time_varying import TIME_VARYING
from mortality.support.phrases import did_you_mean

BASELINE = "lc-rwd"
RECOMMENDED = "ensemble"

_calm = partial(Member, adjusts_shocks=True)
_tested = partial(Member, adjusts_shocks="as the tests do")


def _model(name: str, summary: str, *members: Member) -> tuple[str, Model]:
    return name, Model(name, summary, members)


CATALOGUE = dict(
    [
        _model("lc-rwd", "Lee-Carter, random walk with drift: the baseline", Member(LC, fixed.random_walk)),
        _model("lc-arima", "Lee-Carter, ARIMA(p,1,q) chosen by AIC and Ljung-Box", Member(LC, fixed.arima)),
        _model("lc-trend", "Lee-Carter, returning to a straight trend", Member(LC, fixed.straight_trend)),
        _model("lc-broken-trend", "Lee-Carter, returning to a trend with one break", _tested(LC, fixed.broken_trend)),
        _model("lc-tested", "Lee-Carter, the process that the tests select", _tested(LC, fixed.tested_trend)),
        _model("lc-outlier", "Lee-Carter, with wars and pandemics taken out", _calm(LC, outlier_adjusted)),
        _model("lc-outlier-recurring", "As lc-outlier, but past outliers recur", _calm(LC, recurring_outliers)),
        _model("lc-time-varying", "Lee-Carter with a moving age pattern", Member(TIME_VARYING, fixed.random_walk)),
        _model("lc-trend-change", "Lee-Carter, with future trend changes", _calm(LC, trend_change, LONG, "recent")),
        _model("cbd-trend-change", "CBD, with future trend changes", _calm(CBD, trend_change, LONG)),
        _model("cbd-rwd", "CBD, random walk with the recent drift", Member(CBD, fixed.recent_random_walk)),
        _model("cbd-varima", "CBD, VARIMA(5,1,0)", _calm(CBD, varima)),
        _model("cbd-drift-change", "CBD, random walk whose drift changes", _calm(CBD, drift_change)),
        _model("cbd-sweeting", "CBD, trend changes of normal size", _calm(CBD, sweeting, LONG)),
        _model(
            "ensemble",
            "Recommended: recent trends, steadied by other populations",
            ensemble_member(bundled_pool(), Constants()),
        ),
    ]
)


def find_models(names: list[str]) -> list[Model]:
    """The named models in catalogue order; all of them for no names."""
    for name in names:
        if name not in CATALOGUE:
            hint = did_you_mean(name, CATALOGUE)
            raise InputError(f"There is no model {name!r}.{hint} Choose --models from: {', '.join(CATALOGUE)}.")
    return [model for name, model in CATALOGUE.items() if not names or name in names]
