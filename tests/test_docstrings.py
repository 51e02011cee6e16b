"""The public interface explains itself: its keywords are typed and described, and its examples are true."""

import doctest
import inspect
import re
from typing import get_args, get_type_hints

import pytest

import mortality
from mortality import keywords
from mortality.actuarial.highest_age import HighestAge
from mortality.diagnostics.decision import TrendDecision
from mortality.diagnostics.outliers import OutlierAnalysis
from mortality.diagnostics.trend_changes import TrendChanges
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import AnnuityForm, BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.structures.base import Fit

NAMED = [getattr(mortality, name) for name in mortality.__all__]
RESULTS = [Fit, TrendDecision, OutlierAnalysis, TrendChanges, HighestAge]
PUBLIC = [each for each in NAMED + RESULTS if not (inspect.isclass(each) and issubclass(each, Exception))]
# The methods that serve the rest of the package. Any other is public, and needs its arguments and an example.
INTERNAL = {
    "Estimate": "of of_one_table",
    "Experience": "alone of_sex rate_grid coverage",
    "Fit": "refit with_own_noise link inverse_link index_loadings age_parameters cohort_parameters past_predictor "
    "in_words",
    "HighestAge": "from_hazard",
    "OutlierAnalysis": "future_response patterns effect transient_effect",
    "TestResult": "to_row",
}
SETTINGS_TAKEN = {
    mortality.read: (keywords.ReadKeywords, [ReadOptions]),
    mortality.project: (keywords.ProjectKeywords, [Assumptions]),
    mortality.compare: (keywords.AssumptionKeywords, [Assumptions]),
    mortality.value: (keywords.ValueKeywords, [Assumptions, BookTerms]),
    mortality.Projection.annuity: (keywords.AnnuityKeywords, [AnnuityForm]),
    mortality.StandardBasis.annuity: (keywords.AnnuityKeywords, [AnnuityForm]),
    mortality.LifeTable.annuity: (keywords.AnnuityKeywords, [AnnuityForm]),
}


def each_of(things):
    return pytest.mark.parametrize("thing", things, ids=lambda each: each.__qualname__)


def members(thing):
    """A class's public methods and properties, or nothing for a function."""
    names = vars(thing) if inspect.isclass(thing) else ()
    hidden = INTERNAL.get(thing.__name__, "").split()
    found = (getattr(thing, name) for name in names if not name.startswith("_") and name not in hidden)
    return [each for each in found if inspect.isroutine(each) or isinstance(each, property)]


def described(function):
    """Each item of the docstring's `Args`, on one line."""
    section = re.search(r"^Args:((\n    .*)+)", inspect.getdoc(function), re.MULTILINE)
    items = re.findall(r"\n    \**(\w+): (.*(?:\n        .*)*)", section[1] if section else "")
    return {name: " ".join(text.split()) for name, text in items}


@each_of(
    [
        each
        for thing in PUBLIC
        for each in (thing, *members(thing))
        if inspect.isfunction(each) or inspect.ismethod(each)
    ]
)
def test_a_function_describes_each_argument_and_has_an_example(thing):
    parameters = {name: each for name, each in inspect.signature(thing).parameters.items() if name != "self"}
    assert sorted(described(thing)) == sorted(parameters)
    assert [name for name, each in parameters.items() if each.kind is each.VAR_KEYWORD] == []
    assert "\nExamples:\n    >>> " in inspect.getdoc(thing)


@each_of(PUBLIC)
def test_the_examples_print_what_they_show(thing, tmp_path, monkeypatch, pyplot):
    """A method's example continues from that of its class."""
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []

    def run(documented, names):
        test = doctest.DocTestParser().get_doctest(documented.__doc__ or "", names, thing.__name__, None, None)
        runner.run(test, out=report.append, clear_globs=False)
        return test.globs

    names = run(thing, {"mortality": mortality})
    for member in members(thing):
        run(member, names)
    assert runner.tries
    assert not runner.failures, "".join(report)


@each_of(SETTINGS_TAKEN)
def test_the_typed_keywords_are_the_settings(thing):
    typed, models = SETTINGS_TAKEN[thing]
    fields = {name: field for model in models for name, field in model.model_fields.items()}
    types = get_type_hints(typed)
    missing = sorted(fields.keys() - types.keys() - thing.__annotations__.keys())
    assert not missing, f"Add {missing}, each with its type, to {typed.__name__} in mortality/keywords.py."
    gone = sorted(types.keys() - inspect.signature(thing).parameters.keys())
    assert not gone, f"{gone} are no settings of {thing.__name__}: take them out of {typed.__name__}."
    for name in types.keys() & fields.keys():
        assert inspect.signature(thing).parameters[name].default == fields[name].default
        missing = set(choices(fields[name].annotation)) - set(choices(types[name]))
        assert not missing, f"Add {missing} to the type of {name} in mortality/keywords.py."


def choices(annotation):
    """The words that a setting's type allows."""
    return [word for part in get_args(annotation) for word in ([part] if isinstance(part, str) else choices(part))]


def test_help_gives_each_settings_meaning_and_default():
    listed = described(mortality.project)
    assert listed["interest"] == f"{Assumptions.model_fields['interest'].description} Default: 0.025."
    assert [name for name in get_type_hints(keywords.AssumptionKeywords) if "Default" not in listed[name]] == []
    assert [name for name, text in listed.items() if "--" in text] == []
