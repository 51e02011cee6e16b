"""Li and Chan's (2007) semi-analytic intervals at 65, for a few years ahead."""

from mortality.forecast.analytic_intervals import analytic_intervals
from mortality.forecast.simulation import CalibratedModel
from mortality.papers.studies.rows import Row


def study(model: CalibratedModel) -> list[Row]:
    result = []
    for step in sorted(
        {min(10, model.assumptions.horizon), min(25, model.assumptions.horizon), model.assumptions.horizon}
    ):
        table = analytic_intervals(model, step, 65)
        result += [
            Row(str(limit), f"{str(measure).replace('_', ' ')} at 65", model.first_projected_year - 1 + step, value)
            for measure, limits in table.to_dict("index").items()
            for limit, value in limits.items()
        ]
    return result
