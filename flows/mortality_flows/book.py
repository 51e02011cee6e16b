"""A book's part of the graph: a value for each model, and blocks of recalibrations for the one-year view."""

from typing import Any
from uuid import UUID

from prefect import tags

from mortality.catalogue import find_models
from mortality.forecast.simulation import block_count
from mortality.stages.book import book_tables
from mortality.stages.outcome import NoResult, attempt
from mortality.tables.packed import Packed
from mortality.valuation.book import Book
from mortality.valuation.result import capital_models
from mortality_flows.server.endings import Watch
from mortality_flows.session import Session
from mortality_tasks import book as work
from mortality_tasks.stage import Node


def value_book(book: Book, data: Node[Any], watch: Watch, session: Session) -> tuple[Packed, set[UUID]]:
    """Its tables, and the last task of each line. Nothing is checkpointed, so nothing of a member reaches a disk."""
    session.on_message("Valuing the book ...")
    with tags("book"):
        names = [model.name for model in find_models(book.assumptions.models)]
        values = {name: work.value.submit(f"book, {name}", book, name, after=[data]) for name in names}
        watch.wait(list(values.values()))
        run_offs = {name: attempt(node.result) for name, node in values.items()}
        count = block_count(book.terms.recalibrations)
        blocks: dict[str, list[Node[Any]]] = {
            name: [
                work.recalibrate.submit(f"book, {name} {number + 1}/{count}", book, name, number, after=[values[name]])
                for number in range(count)
            ]
            for name in capital_models(book)
            if not isinstance(run_offs[name], NoResult)
        }
    ends = [node for name in names for node in blocks.get(name) or [values[name]]]
    watch.wait(ends)
    years_on = {name: [attempt(node.result) for node in nodes] for name, nodes in blocks.items()}
    return Packed.of(book_tables(book, run_offs, years_on)), {node.task_run_id for node in ends}
