"""When a pension of 1 a year is paid, and how much each time."""

from dataclasses import dataclass

import numpy as np

from mortality.support.arrays import Bools, Floats, Ints

ALL, GUARANTEED, LATER = range(3)


@dataclass(frozen=True, eq=False, repr=False)
class Schedules:
    """Each array has an entry for each schedule. A guarantee counts from the first payment.

    `parts` says which payments the schedule has: ALL, the GUARANTEED ones, or the LATER ones.
    """

    start_months: Ints
    frequencies: Ints
    arrears: Bools
    escalations: Floats
    guarantee_months: Ints
    parts: Ints

    def __getitem__(self, rows: Ints) -> "Schedules":
        return Schedules(**{name: values[rows] for name, values in vars(self).items()})

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def steps(self) -> int:
        """Into how many steps a year must be cut to value these payments."""
        return 4 if np.any(self.frequencies > 1) or np.any(self.start_months % 12) else 1

    def payments(self, frequency: int, years: int) -> tuple[Ints, Ints, Ints, Floats]:
        """The schedules with this frequency, and each payment's year, time in that year and amount.

        Times count twelfths of the interval between payments. A payment in arrears belongs to the year that it ends.
        """
        rows, numbers = np.flatnonzero(self.frequencies == frequency), np.arange(years * frequency)
        start, late, rise, guarantee, part = (
            each[rows, None]
            for each in (self.start_months, self.arrears, self.escalations, self.guarantee_months, self.parts)
        )
        times = start * frequency + 12 * (numbers + late)
        year = (times - late) // (12 * frequency)
        guaranteed = np.clip(guarantee * frequency / 12 - numbers, 0, 1)
        share = np.where(part == ALL, 1, np.where(part == GUARANTEED, guaranteed, 1 - guaranteed))
        amounts = np.repeat((1 + rise) ** np.arange(years), frequency, axis=1) * share * (year < years) / frequency
        return rows, np.minimum(year, years - 1), np.asarray(times - year * 12 * frequency), amounts

    def weights(self, years: int, steps: int) -> Floats:
        """The payments as weights on the ends of each year's steps: schedules x years x (steps + 1).

        A payment between them is spread by Lagrange's polynomial. Over four steps that values monthly payments within
        a billionth, for a third of the work.
        """
        weights, ends = np.zeros((len(self), years, steps + 1)), np.linspace(0, 1, steps + 1)
        for frequency in np.unique(self.frequencies).tolist():
            rows, year, time, amounts = self.payments(frequency, years)
            cells, times = (rows[:, None] * years + year).ravel(), np.linspace(0, 1, 12 * frequency + 1)
            for step, end in enumerate(ends):
                others = np.delete(ends, step)
                polynomial = np.prod((times[:, None] - others) / (end - others), axis=1)
                spread = np.bincount(cells, (amounts * polynomial[time]).ravel(), len(self) * years)
                weights[:, :, step] += spread.reshape(-1, years)
        return weights

    def values_so_far(self, interest: Floats) -> tuple[Floats, Ints]:
        """Each schedule's present value after 0, 1, 2, ... payments, end to end in one array, and where each begins."""
        lengths = len(interest) * self.frequencies + 1
        begins, values = np.cumsum(lengths) - lengths, np.zeros(lengths.sum())
        for frequency in np.unique(self.frequencies).tolist():
            rows, year, time, amounts = self.payments(frequency, len(interest))
            discounts = np.exp(interest[year] * (1 - time / (12 * frequency)) - np.cumsum(interest)[year])
            values[begins[rows, None] + 1 + np.arange(year.shape[1])] = np.cumsum(amounts * discounts, axis=1)
        return values, begins
