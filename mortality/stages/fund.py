"""A fund's experience against its reference, as table rows and in words."""

from dataclasses import replace

import pandas as pd

from mortality.actuarial.relation import Relation
from mortality.data.experience import Experience
from mortality.forecast.cautions.fund_warnings import later_years_notes
from mortality.forecast.simulation import CalibratedModel
from mortality.stages.findings import notes
from mortality.tables.schema import Tables


def fund_tables(model: CalibratedModel, relation: Relation) -> Tables:
    fund, reference = relation.fund, model.fitted
    remarks = [
        f"{relation}. That rests on its deaths of {fund.years[0]}-{fund.observed_years[-1]}. The fits, tests and "
        f"outliers are those of {reference.label}. The past life expectancy that is charted is the reference's at the "
        "fund's level.",
        *later_years_notes(model),
        f"The reference's data has the checksum {reference.checksum[:12]}. {reference.source.credit}".strip(),
    ]
    return {
        "credibility": pd.DataFrame([relation.summary()]),
        "actual_expected": relation.to_frame(),
    } | notes("remark", "reference", remarks)


def at_the_funds_level(relation: Relation, reference: Experience) -> Experience:
    """The reference's rates since the fund's first year, or else in its own last, times the fitted ratio."""
    last = relation.last_reference_year
    data = reference.select(years=(min(int(relation.fund.years[0]), last), last))
    ratios = relation.gap()(data.ages[:, None], data.years[None, :] - last)[0]
    return replace(data, rates=data.rates * ratios, deaths=None, exposures=None)
