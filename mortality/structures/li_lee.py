"""Li and Lee (2005): log m(x, t) = A(x) + B(x) K(t) + alpha(x) + beta(x) kappa(t).

As the Dutch and Belgian standards fit it (Antonio, Devriendt and Robben 2020): Poisson Lee-Carter for a group's summed
deaths, and then for the population's deaths against the group's rates.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.settings.usage import REFITS, Use
from mortality.structures import cells, group
from mortality.structures.base import Fit, SharedFits, Structure
from mortality.structures.factors import FactorParameters, for_sets
from mortality.structures.lee_carter import LeeCarterFit, LeeCarterParameters, fit_lee_carter
from mortality.structures.pseudo_counts import with_counts
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

_LONGEST_EXTENSION = 5
OTHER = " of the other sex"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LiLeeFit(Fit):
    """A Li-Lee fit. Its refits resample the population's deaths, and keep the group's fit.

    `joint_indexes` has K over all the group's years, kappa, and the other sex's indexes if it has a fit.
    """

    index_names = ("K", "kappa")

    point: FactorParameters
    common: LeeCarterFit
    deviation: LeeCarterFit
    joint_indexes: pd.DataFrame

    @property
    def first_year(self) -> int:
        return int(self.joint_indexes.index[0])

    @property
    def provisional_years(self) -> Ints:
        years = np.union1d(self.experience.provisional_years, self.common.provisional_years)
        return np.extract(years <= self.experience.years[-1], years)

    @property
    def index_units(self) -> tuple[float, ...]:
        return self.common.index_units + self.deviation.index_units

    def age_parameters(self) -> dict[str, Floats]:
        return {"A": self.common.a, "B": self.common.b, "alpha": self.deviation.a, "beta": self.deviation.b}

    def refit(self, observations: Floats) -> FactorParameters:
        return _combined_parameters(self.common, self.point.indexes[0, 0], self.deviation.refit(observations))


def fit_common_trend(experience: Experience, shared: SharedFits) -> LeeCarterFit:
    """Fit Lee-Carter to the sum of this population's group, using `shared` as a cache."""
    ages = cells.usable(experience)[0].ages
    if experience.companions.group:
        members, sex = group.members_of_sex(experience.companions.group, experience.sex), experience.sex
        if {each.country for each in members} == {experience.country}:
            raise NotApplicable(f"The group is {experience.country} alone. Add other populations to --group.")
    elif other := group.other_sex(experience):
        members, sex = [with_counts(experience), with_counts(other)], "total"
    else:
        raise NotApplicable(
            f"{experience.label} has no group to share a trend with. Name one with --group, or project females "
            "and males, which then form it."
        )
    total = group.summed(members, "the group", sex, ages, members[0].years)
    if not isinstance(fit := shared.get(total.checksum), LeeCarterFit):
        fit = shared[total.checksum] = fit_lee_carter(total)
    return fit


def fit_li_lee(experience: Experience, assumptions: Assumptions, shared: SharedFits | None = None) -> LiLeeFit:
    shared = {} if shared is None else shared
    cells.usable(experience)  # bad data in the population itself raises an error, as in any model
    with group.skipping_for_companions():
        common = fit_common_trend(experience, shared)
        data, deviation, trend, notes = _fit_deviation(common, experience)
    indexes = {"K": trend, "kappa": deviation.indexes["k"]}
    if other := group.other_sex(experience):
        try:
            other_common = fit_common_trend(other, shared)
            _, other_deviation, other_trend, _ = _fit_deviation(other_common, other)
        except (InputError, NotApplicable) as error:
            notes.append(f"The errors are estimated without the other sex's. {error}")
        else:
            indexes |= {} if other_common is common else {"K" + OTHER: other_trend}
            indexes |= {"kappa" + OTHER: other_deviation.indexes["k"]}
    own_trend = trend.reindex(data.years).where(deviation.indexes["k"].notna()).to_numpy()
    return LiLeeFit(
        experience=data,
        method="poisson",
        point=_combined_parameters(common, own_trend, deviation.point),
        parameter_count=deviation.parameter_count,
        notes=tuple(notes),
        common=common,
        deviation=deviation,
        joint_indexes=pd.DataFrame(indexes).loc[: data.observed_years[-1]],
    )


def _fit_deviation(
    common: LeeCarterFit, experience: Experience
) -> tuple[Experience, LeeCarterFit, "pd.Series[float]", list[str]]:
    """Fit the deviation from the group. Return the data used, that fit, K up to the data's last year, and notes."""
    trend, last = common.indexes["k"].copy(), int(experience.observed_years[-1])
    end, notes = int(trend.index[-1]), []
    if 0 < len(later := np.arange(end + 1, last + 1)) <= _LONGEST_EXTENSION:
        step = (trend.iloc[-1] - trend.iloc[0]) / (len(trend) - 1)
        trend = pd.concat([trend, pd.Series(trend.iloc[-1] + step * (later - end), index=later)])
        notes.append(f"The group has no data for {format_spans(later)}, so K was extended by its mean step.")
    years = np.intersect1d(experience.observed_years, trend.dropna().index)
    ages = np.intersect1d(experience.ages, common.experience.ages)
    group.require_overlap(experience, "its group", ages, years)
    data, repairs = cells.usable(group.cut_to(with_counts(experience), ages, years, experience.years[-1]))
    if len(data.ages) < len(common.a):
        raise NotApplicable(f"{data.label} has too little data at some of its group's ages. Narrow --ages.")

    rates = np.exp(common.a[:, None] + common.b[:, None] * trend.reindex(data.years).to_numpy())
    deviation = fit_lee_carter(replace(data, rates=data.rates / rates, exposures=cells.known_counts(data)[1] * rates))
    if not (common.converged and deviation.converged):
        raise NotApplicable(f"The Li-Lee fit of {data.label} and its group did not converge. Use lc-rwd.")
    notes += group.left_out_notes(experience, "its group", data)
    return data, deviation, trend, list(dict.fromkeys([*notes, *repairs, *deviation.notes]))


def _combined_parameters(common: LeeCarterFit, trend: Floats, deviation: LeeCarterParameters) -> FactorParameters:
    sets = len(deviation.a)
    indexes = np.stack([for_sets(trend, sets), deviation.indexes[:, 0]], axis=1)
    return FactorParameters(indexes, common.a + deviation.a, np.stack([for_sets(common.b, sets), deviation.b], axis=1))


LI_LEE = Structure(
    "li-lee",
    fit_li_lee,
    default_ages=(0, 99),
    usually_adjusted=True,
    links="group",
    fit_sharing=fit_li_lee,
    uses=(*REFITS, Use("group")),
)
