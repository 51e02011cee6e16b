"""Put a basis together from its tables, its scales and its terms, and refuse one that is incomplete."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mortality.actuarial.basis import Basis, Grid, SexBasis
from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import InputError
from mortality.reading.basis.parts import UNDATED, Part
from mortality.reading.basis.scales import flat_scale, read_scales
from mortality.reading.basis.tables import read_tables, to_the_end_of_life
from mortality.settings.basis_terms import BASIS_FILES, BasisTerms, flat_rate, number_for, with_sex
from mortality.settings.read_options import SEXES, ReadOptions

# Each file, frame or flat rate, with the sex that the user gave it for.
Labelled = Sequence[tuple[str | None, Any]]


def basis_of(terms: BasisTerms, options: ReadOptions) -> Basis | None:
    """Read the basis that a run's settings name, if any."""
    if not terms.basis:
        for name in terms.model_dump(exclude_defaults=True):
            raise InputError(f"--{name.replace('_', '-')} applies to a basis, so give its tables with --basis.")
        return None
    return read_basis({name: list(map(with_sex, getattr(terms, name))) for name in BASIS_FILES}, terms, options)


def read_basis(
    sources: Mapping[str, Labelled], terms: BasisTerms, options: ReadOptions, sexless: str | None = None
) -> Basis:
    """Read the sources of each of `BASIS_FILES`. A table that names no sex is for `sexless`, or is refused.

    Of the `options`, only those on how text is written apply.
    """
    options = ReadOptions(decimal=options.decimal, encoding=options.encoding)

    def scales_in(source: Any) -> list[Part]:
        rate = flat_rate(str(source)) if isinstance(source, str | int | float) else None
        return read_scales(source, options) if rate is None else [flat_scale(rate)]

    tables, before = (
        _by_sex(sources[name], name, lambda source: read_tables(source, options), sexless)
        for name in ("basis", "basis_before_retirement")
    )
    scales = _by_sex(sources["basis_scale"], "basis_scale", scales_in, "total")
    if bool(before) != (terms.basis_retirement_age is not None):
        raise InputError("Give --basis-before-retirement and --basis-retirement-age together.")
    figures_by_sex = (with_sex(each)[0] for each in (*terms.basis_percent, *terms.basis_age_shift))
    sexes = {*tables, *({*scales, *before, *figures_by_sex} & {"female", "male"} if "total" in tables else ())}
    built, notes, warnings = {}, list[str](), list[str]()
    for sex in (each for each in SEXES if each in sexes):
        if (
            sex == "total"
            and {"female", "male"} <= sexes
            and any(each and "total" not in each for each in (scales, before))
        ):
            continue
        table, earlier, scale = (
            _for_sex(sex, parts, flag)
            for parts, flag in ((tables, "basis"), (before, "basis-before-retirement"), (scales, "basis-scale"))
        )
        assert table is not None
        built[sex] = _of_one_sex(sex, table, earlier, scale, terms, notes, warnings)
    if list(tables) == ["total"]:
        notes.append(f"{tables['total'].name}: serves both sexes.")
    return Basis(
        sexes=built,
        retirement_age=terms.basis_retirement_age,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def at_percentages(basis: Basis, percents: list[str]) -> Basis:
    """Return the basis with other percentages of its tables, for the sexes that they name."""
    sexes = {sex: basis.of_sex(sex) for sex in SEXES if sex in basis.sexes or "total" in basis.sexes}
    changed = {
        sex: own.model_copy(update={"percent": number_for(sex, percents, own.percent)}) for sex, own in sexes.items()
    }
    return basis.model_copy(update={"sexes": changed})


def _by_sex(sources: Labelled, setting: str, read: Callable[[Any], list[Part]], sexless: str | None) -> dict[str, Part]:
    """Read the sources. A label gives a sex to figures that name none, or chooses among those of a file."""
    flag, found = f"--{setting.replace('_', '-')}", dict[str, Part]()
    for label, source in sources:
        parts = read(source)
        if label and len(parts) == 1 and label != "total" and parts[0].sex not in (None, "total", label):
            raise InputError(
                f"{parts[0].name}: is for {parts[0].sex}s by its title, name or folder, and {flag} gives it for "
                f"{label}s. Correct that, or give it as total=FILE to use it for both sexes."
            )
        if label and not (parts := parts if len(parts) == 1 else [each for each in parts if each.sex == label]):
            raise InputError(f"{flag}: the file given for {label} has figures of other sexes only. Correct it.")
        for part in parts:
            if not (sex := label or part.sex or sexless):
                raise InputError(
                    f"{part.name}: does not say which sex it is for. Give it as {flag} male=FILE or female=FILE, or "
                    "as total=FILE for both."
                )
            if (other := found.setdefault(sex, part)) is not part:
                raise InputError(
                    f"{other.name} and {part.name} are both for {'both sexes' if sex == 'total' else f'{sex}s'}. Give "
                    f"{flag} one for each sex, like male=FILE,female=FILE."
                    + " A table for employees goes in --basis-before-retirement."
                    * (setting == "basis")
                )
    return found


def _for_sex(sex: str, parts: Mapping[str, Part], flag: str) -> Part | None:
    if parts and not (sex in parts or "total" in parts):
        raise InputError(f"--{flag} has nothing for {sex}, only for {' and '.join(parts)}. Add it, as {sex}=FILE.")
    return parts.get(sex) or parts.get("total")


def _of_one_sex(
    sex: str,
    table: Part,
    before: Part | None,
    scale: Part | None,
    terms: BasisTerms,
    notes: list[str],
    warnings: list[str],
) -> SexBasis:
    percent, shift = number_for(sex, terms.basis_percent, 100), int(number_for(sex, terms.basis_age_shift, 0))
    table = to_the_end_of_life(_in_base_year(table, terms.basis_year, scale), OPEN_AGE + max(shift, 0))
    before = before and _in_base_year(before, terms.basis_year, scale)
    q = table.figures.set_axis(table.figures.index - shift).loc[0:OPEN_AGE]
    if before and (age := terms.basis_retirement_age):
        earlier = before.figures.set_axis(before.figures.index - shift).loc[0 : age - 1]
        if earlier.empty or earlier.index[-1] < age - 1 or q.index[0] > age or not earlier.columns.equals(q.columns):
            raise InputError(
                f"{before.name} ({_extent(before)}) and {table.name} ({_extent(table)}) do not meet at age {age} in "
                "the same years. Choose another --basis-retirement-age, or other tables."
            )
        q = pd.concat([earlier, q.loc[age:]])
    year = None if (first := int(q.columns[0])) == UNDATED else first
    if scale and year and len(years := scale.years) > 1 and years[0] > year + 1:
        raise InputError(
            f"{scale.name}: starts in {years[0]}, and a base year of {year} needs it from {year + 1}. Correct "
            "--basis-year, or give a scale with those years."
        )
    for part in filter(None, (table, before, scale)):
        notes += part.notes
        if part.stated_year and year and part.stated_year != year:
            warnings.append(f"{part.name}: says that its base year is {part.stated_year}, but --basis-year is {year}.")
    words = [
        table.name,
        f"{abs(shift)} year{'s' * (abs(shift) > 1)} {'older' if shift > 0 else 'younger'}" * bool(shift),
        before and f"from age {terms.basis_retirement_age} and {before.name} before it",
        f"by year for {q.columns[0]}-{q.columns[-1]}" if q.shape[1] > 1 else year and f"with base year {year}",
        f"improved by {scale.name}" if scale else q.shape[1] == 1 and "with no improvements",
    ]
    return SexBasis(
        table=Grid.of(q),
        scale=scale and Grid.of(scale.figures),
        base_year=year,
        percent=percent,
        source=_joined(words),
    )


def _joined(words: Iterable[object]) -> str:
    return ", ".join(str(each) for each in words if each)


def _extent(table: Part) -> str:
    ages, years = table.figures.index, table.years
    return f"ages {ages[0]}-{ages[-1]}" + f", {years[0]}-{years[-1]}" * (years[0] != UNDATED)


def _in_base_year(table: Part, year: int | None, scale: Part | None) -> Part:
    """Label a table with its base year, or take that year's column from one that has years of its own."""
    years = table.years
    if scale and year is None and (years[0] == UNDATED or len(years) > 1):
        hint = f" Its description says {table.stated_year}." if table.stated_year else ""
        hint += " A table by age and year needs no scale." * (len(years) > 1)
        raise InputError(f"{table.name}: a scale needs the table's base year. Give it with --basis-year.{hint}")
    if year and years[0] == UNDATED:
        table = replace(table, figures=table.figures.set_axis([year], axis=1))
    elif year and year not in years:
        raise InputError(f"{table.name}: has {_extent(table)}, and not --basis-year {year}. Correct it.")
    elif year and len(years) > 1 and not scale and year == years[0]:
        pass  # It is the base year of a generational table.
    elif year and len(years) > 1:
        note = f"{table.name}: only the rates of {year} are used, since that is the base year."
        table = replace(table, figures=table.figures[[year]].dropna(), notes=(*table.notes, note))
    table.require_complete()
    return table
