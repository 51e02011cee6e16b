"""A fund's experience against its reference, as table rows and in words."""

from dataclasses import replace

import pandas as pd

from mortality.actuarial.relation import Relation
from mortality.analysis.findings import notes
from mortality.data.experience import Experience
from mortality.results.tables import Tables


def fund_tables(relation: Relation, reference: Experience) -> Tables:
    fund, credit = relation.fund, reference.source.credit
    remarks = [
        f"{relation}, on its deaths of {fund.years[0]}-{fund.observed_years[-1]}. The fits, tests and outliers are "
        f"those of {reference.label}. The past life expectancy that is charted is the reference's at the fund's level.",
        f"The reference's data has the checksum {reference.checksum[:12]}. {credit}".strip(),
    ]
    return {
        "credibility": pd.DataFrame([relation.summary()]),
        "actual_expected": relation.to_frame(),
    } | notes("remark", "reference", remarks)


def at_the_funds_level(relation: Relation, reference: Experience) -> Experience:
    """The reference's rates since the fund's first year, times the fitted ratio."""
    first = int(relation.fund.years[0])
    data = reference.select(years=(first, first + len(relation.drift) - 1))
    ratios = relation.ratios(data.ages[:, None], drift=relation.drift[data.years - first])
    return replace(data, rates=data.rates * ratios, deaths=None, exposures=None)
