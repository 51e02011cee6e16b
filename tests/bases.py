"""Made-up bases, and their figures worked out by hand."""

from importlib.resources import files

import numpy as np
import pandas as pd

AGES = np.arange(20, 121)


def soa(number):
    return str(files("pymort") / "table_xml" / f"t{number}.xml")


def table(level=0.01, ages=AGES):
    q = np.minimum(level * 1.1 ** (ages - 65.0), 0.5)
    return pd.DataFrame({"age": ages, "qx": np.where(ages == 120, 1, q)})


def both_sexes():
    return pd.DataFrame({"age": AGES, "female": table(0.007)["qx"], "male": table()["qx"]})


def annuity_by_hand(q_of, age, year, interest=0.025):
    """The rate at 120 continues beyond it."""
    alive, total = 1.0, 0.0
    for wait in range(170 - age):
        total += alive / (1 + interest) ** wait
        alive *= 1 - q_of(age + min(wait, 120 - age), year + min(wait, 120 - age))
    return total
