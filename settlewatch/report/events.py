"""The events behind an alert, as JSON Lines, CSV or Parquet."""

import csv
import json
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from detectors.core.block import Block
from schemas.arrow import event_schema
from schemas.errors import UnusableInput
from schemas.recordings import Recording
from schemas.records import Heartbeat, Record
from schemas.times import format_time
from settlewatch.desk.database import Database
from settlewatch.desk.filing import read_events
from settlewatch.report.spreadsheet import as_text
from streams.engine.arrow_blocks import as_table, parquet_writer, write_block
from streams.engine.judging import recorded_events


def events_in(database: Database, recording: Recording) -> Iterator[Block]:
    """Cancelled and corrected trades are there, with the events that withdraw them."""
    for block in recorded_events(recording, partial(read_events, database, recording)):
        if block := block.only(block.kinds - {Heartbeat}):
            yield block


def write_events(database: Database, recording: Recording, path: Path) -> int:
    """Returns how many there are."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise UnusableInput(f"--output {path} must end in .csv or .parquet; --json gives JSON Lines")
    # Reading them all first also finds any damage before a file is begun.
    count, filled = 0, {"type", "time", "market"}
    for block in events_in(database, recording):
        count, filled = count + len(block), filled.union(as_table(block).schema.names)
    try:
        if path.suffix.lower() == ".csv":
            _write_csv(
                events_in(database, recording), [own for own in event_schema().names if own in filled], path
            )
        else:
            with path.open("wb") as file, parquet_writer(file) as writer:
                for block in events_in(database, recording):
                    write_block(writer, block)
    except OSError as error:
        raise UnusableInput(f"{path} cannot be written: {error.strerror}") from None
    return count


def _write_csv(blocks: Iterable[Block], columns: list[str], path: Path) -> None:
    # Excel needs the byte order mark to read UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, columns, quoting=csv.QUOTE_ALL, extrasaction="ignore")
        writer.writeheader()
        for block in blocks:
            writer.writerows(map(_row, block.events))


def _row(event: Record) -> dict[str, Any]:
    row: dict[str, Any] = msgspec.to_builtins(event)
    for name, cell in row.items():
        if name in ("time", "window"):
            row[name] = format_time(cell)
        elif isinstance(cell, str | dict):
            row[name] = as_text(cell) if isinstance(cell, str) else json.dumps(cell)
    return row
