"""Defines the tasks that workers run. None touches a file, so workers need no shared disk."""

from collections.abc import Sequence
from dataclasses import replace

from prefect import get_run_logger

from mortality.actuarial.basis import Basis
from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.forecast.common_trend import fit_common_trends
from mortality.forecast.simulation import block_count
from mortality.papers.reproduce import reproduce_paper
from mortality.report import outputs
from mortality.settings.assumptions import Assumptions
from mortality.stages import steps, summary
from mortality.stages.backtest import backtest_origin, score_table
from mortality.stages.book import block_a_year_on
from mortality.stages.changes import SNAPSHOT_TABLES, Snapshot, explain_change
from mortality.stages.outcome import NoResult
from mortality.stages.steps import Analysis, Shard
from mortality.structures.base import SharedFits
from mortality.tables.packed import Packed
from mortality.tables.schema import TABLES, Tables
from mortality.valuation.book import Book
from mortality.valuation.result import run_off_tables
from mortality_tasks.stage import stage


def _fit(experience: Experience, assumptions: Assumptions, shared: SharedFits | None) -> Analysis:
    analysis = steps.fit_structures(experience, assumptions, shared)
    for tested in analysis.tested:
        get_run_logger().info("%s", tested.fit)
    return analysis


def _summarise(analysis: Analysis, basis: Basis | None, *shards: Shard) -> Packed:
    return Packed.of(summary.summarise(analysis, [block for shard in shards for block in shard], basis))


def _project(analysis: Analysis, basis: Basis | None) -> Packed:
    """Calibrates, simulates and summarises in one task, because the UI hides the edges of a graph that has many."""
    calibrated = steps.calibrate_models(analysis)
    return _summarise(
        calibrated, basis, steps.simulate_blocks(calibrated, range(block_count(analysis.assumptions.paths)))
    )


def _backtest(experience: Experience, assumptions: Assumptions, origin: int, horizons: Sequence[int]) -> Packed:
    return with_scores(Packed.of(backtest_origin(experience, assumptions, origin, horizons)))


def with_scores(backtests: Packed) -> Packed:
    """Adds the table `backtest_scores`, computed over all the origins in these backtests."""
    if "backtest" not in backtests.chunks:
        return backtests
    scores = {"backtest_scores": TABLES["backtest_scores"].conform(score_table(backtests["backtest"]))}
    return Packed(backtests.chunks | Packed.of(scores).chunks)


def change_between(before: Snapshot, after: Snapshot, tables: Packed) -> Packed:
    """Explains the change since the previous run. `after` is this run's snapshot, which `tables` complete."""
    return Packed.of(explain_change(before, replace(after, tables={name: tables[name] for name in SNAPSHOT_TABLES})))


def _value(book: Book, model: str) -> Tables | NoResult:
    try:
        return run_off_tables(book, model)
    except NotApplicable as reason:  # A model that does not suit the book is skipped, and its task has not failed.
        return NoResult.of(reason)


common_trend = stage("common trend", fit_common_trends)
fit = stage("fit", _fit)
outliers = stage("outliers", steps.find_outliers)
tests = stage("tests", steps.test_indexes)
calibrate = stage("calibrate", steps.calibrate_models)
bootstrap = stage("bootstrap and project", steps.simulate_blocks)
summarise = stage("summarise", _summarise)
project = stage("bootstrap and project", _project)
backtest = stage("backtest", _backtest)
explain = stage("explain the change", change_between)
value = stage("value", _value)
recalibrate = stage("recalibrate a year on", block_a_year_on)
render = stage("render", outputs.render)
reproduce = stage("reproduce", reproduce_paper)
