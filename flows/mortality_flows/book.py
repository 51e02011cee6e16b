"""Submits a book's tasks: a valuation under each model, and blocks of recalibrations for the one-year view."""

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
from mortality_flows.server.endings import CancellationWatch
from mortality_flows.session import Session
from mortality_tasks import work
from mortality_tasks.stage import Node


def value_book(book: Book, data: Node[Any], watch: CancellationWatch, session: Session) -> tuple[Packed, set[UUID]]:
    """Values the book. Returns its tables, and the ids of the last task run under each model.

    Nothing is checkpointed, so that no member's data reaches a disk.
    """
    session.on_message("Valuing the book ...")
    with tags("book"):
        sent = book.without_members()
        names = [model.name for model in find_models(book.assumptions.models)]
        values = {name: work.value.submit(f"book, {name}", sent, name, after=[data]) for name in names}
        watch.wait(list(values.values()))
        run_offs = {name: attempt(node.result) for name, node in values.items()}
        count = block_count(book.terms.recalibrations)
        blocks: dict[str, list[Node[Any]]] = {
            name: [
                work.recalibrate.submit(f"book, {name} {number + 1}/{count}", sent, name, number, after=[values[name]])
                for number in range(count)
            ]
            for name in capital_models(book)
            if not isinstance(run_offs[name], NoResult)
        }
    last_nodes = [node for name in names for node in blocks.get(name) or [values[name]]]
    watch.wait(last_nodes)
    recalibrations = {name: [attempt(node.result) for node in nodes] for name, nodes in blocks.items()}
    return Packed.of(book_tables(book, run_offs, recalibrations)), {node.task_run_id for node in last_nodes}
