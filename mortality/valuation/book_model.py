"""One model, calibrated to each of a book's sexes, as the cohort tables that the book needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mortality.catalogue import RECOMMENDED
from mortality.errors import MortalityError, NotApplicable
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import CalibratedModel
from mortality.support.arrays import antithetic_normals, random_stream
from mortality.valuation.book import Book
from mortality.valuation.lives import CohortTables, Survival
from mortality.valuation.pairing import PairedBlock, Pairing
from mortality.valuation.rate_grid import RateGrid

_UNCOVERED = "This model's table does not cover every life in the book."


@dataclass(frozen=True, eq=False, repr=False)
class BookModel:
    """`younger` has the recommended model's best estimate, for each sex with lives below this model's first age."""

    book: Book
    pairing: Pairing
    younger: Mapping[str, RateGrid]

    @classmethod
    def of(cls, book: Book, model: str) -> "BookModel":
        models = {sex: calibrated(model, each, book.assumptions) for sex, each in book.populations.items()}
        younger = {}
        for sex, each in models.items():
            if (youngest := book.youngest(sex)) < each.ages[0]:
                try:
                    recommended = calibrated(RECOMMENDED, book.populations[sex], book.assumptions)
                    younger[sex] = RateGrid.best_estimate(recommended, youngest)
                except MortalityError as error:
                    raise NotApplicable(
                        f"{_UNCOVERED} Its ages start at {each.ages[0]}, and {RECOMMENDED} cannot supply the rest. "
                        f"{error}"
                    ) from None
        return cls(book, Pairing(models, book.typical_age), younger)

    @property
    def models(self) -> Mapping[str, CalibratedModel]:
        return self.pairing.models

    @property
    def has_uncertain_levels(self) -> bool:
        return bool(self.book.rating_scale) or any(model.relation for model in self.models.values())

    @property
    def notes(self) -> list[str]:
        firsts = dict.fromkeys(self.models[sex].ages[0] for sex in self.younger)
        return [f"Its ages start at {first}, so younger ages have {RECOMMENDED}'s best estimate." for first in firsts]

    def grids(self, block: PairedBlock) -> dict[str, RateGrid]:
        """Each sex's rates on the block's paths, in that sex's own order."""
        try:
            return {
                sex: RateGrid.of(
                    block.blocks[sex].surface, model.valuation, self.book.youngest(sex), self.younger.get(sex)
                )
                for sex, model in self.models.items()
            }
        except NotApplicable as reason:
            raise NotApplicable(f"{_UNCOVERED} {reason}") from None

    def survival(self, grids: Mapping[str, RateGrid], block: PairedBlock, number: int) -> Survival:
        """The book's lives on the paired paths of the block of that number."""
        errors = antithetic_normals(random_stream(self.book.assumptions.seed, "ratings", number), len(block))
        return self.book.payments.lives.on(self.tables(grids, block), errors)

    def with_known_levels(self, grids: Mapping[str, RateGrid], block: PairedBlock) -> Survival:
        """As `survival`, without the errors in a fund's level and in its ratings."""
        grids = {sex: replace(each, gap=each.gap and each.gap.with_known_level()) for sex, each in grids.items()}
        return self.book.payments.lives.on(self.tables(grids, block))

    def tables(self, grids: Mapping[str, RateGrid], block: PairedBlock) -> CohortTables:
        return lambda sex, age: grids[sex].q(age, self.book.elapsed)[block.orders[sex]]
