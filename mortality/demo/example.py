"""The public `example`: the demo's data, for trying the library without any files."""

from mortality.data.dataset import Dataset
from mortality.demo.fund import demo_fund
from mortality.demo.populations import demo_dataset


def example() -> Dataset:
    """Return the data of `mortality demo`, which comes with the package.

    - `USA` has the real death rates of females and males from the Human Mortality Database, without counts.
    - `SIMULATED` is a made-up country with deaths and exposures. Its mortality falls faster after 1985, and it has a
      one-year shock in 2003.
    - `SIMULATED-FUND` is a made-up pension fund, to be projected with `USA` as its reference.

    Examples:
        >>> data = mortality.example()
        >>> data.countries
        ('USA', 'SIMULATED', 'SIMULATED-FUND')
        >>> data.get("USA", "male")
        Experience(USA male: rates, 1933-2022, ages 0-110+)
    """
    nations = demo_dataset()
    return Dataset((*nations, *demo_fund(nations)), nations.files)
