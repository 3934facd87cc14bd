"""Stored alerts in a terminal."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from rich.padding import Padding
from rich.table import Column, Table

from detectors.core.block import Block
from detectors.registry import catalogue
from schemas.errors import UnusableInput, explain
from schemas.recordings import Recording
from settlewatch.cli.terminal import console, printable, say
from settlewatch.desk import listing, wording
from settlewatch.desk.cases import Case
from settlewatch.desk.database import Database
from settlewatch.desk.recordings import folder_of
from streams.configuration import load_config

_LISTED = 200


def opened(store: Path, config_file: Path | None, *, create: bool = False) -> Database:
    # Nothing in it bears on the store, but a broken file is an error for every command.
    load_config(config_file)
    return Database(store, create=create)


def filters_from(options: dict[str, Any]) -> listing.Filters:
    try:
        return listing.Filters.model_validate(options)
    except ValidationError as error:
        raise UnusableInput(f"--{explain(error)}") from None


def show_list(store: Database, filters: listing.Filters) -> None:
    found = listing.select(store, filters, _LISTED)
    headings = ("Severity", "Window (UTC)", "Pattern", "Named", "Review")
    table = Table(Column("Id", no_wrap=True), *headings, box=None, pad_edge=False)
    for row in found.rows:
        window = (
            f"{row['benchmark']} {row['market']}",
            f"{wording.day(row['start'])} {wording.clock(row['start'])}",
        )
        cells = (
            [row["id"][:10]],
            [row["severity"], *(["provisional"] if row["status"] == "provisional" else [])],
            window,
            [wording.detector_title(row["detector"])],
            row["participants"],
            filter(None, [row["reason"] or row["state"], row["assignee"]]),
        )
        table.add_row(*("\n".join(map(printable, lines)) for lines in cells))
    if found.rows:
        console().print(table)
    more = f" The first {_LISTED} are shown: add filters, or --json." if found.total > _LISTED else ""
    say(f"{wording.counted(found.total, 'alert')}.{more}")


def show_case(case: Case) -> None:
    alert, evidence, detector = case.alert, case.alert.evidence, catalogue().get(case.alert.detector)
    _section(
        f"{alert.severity.upper()}: {wording.detector_title(alert.detector)}",
        [
            f"{alert.benchmark} on {alert.market}, {wording.span(alert.window.start, alert.window.end)}",
            f"Alert {alert.id}, revision {alert.revision}, {alert.status}, configuration {alert.config_hash}",
            "",
            alert.summary,
        ],
    )
    _section(
        "Figures", (f"{each.label}: {wording.number(each.value)} {each.unit}" for each in evidence.figures)
    )
    _section("Who traded", [*map(wording.stake_line, evidence.attributions)] or alert.participants)
    tested = [
        f"{each.cause}: {wording.words(each.verdict).lower()}. {each.detail}"
        for each in evidence.explanations
    ]
    _section("Innocent explanations", [*tested, *(detector.innocent_causes if detector else ())])
    _section("What to check next", detector.next_steps if detector else ())
    _section("Compared with", filter(None, [evidence.baseline]))
    _section("Assumptions", evidence.assumptions)
    _section("Parameters", (f"{name} = {value}" for name, value in wording.flattened(alert.parameters)))
    entries = [
        f"{wording.moment(entry['time'])}  {entry['actor']}: {entry['action']} {entry['value'] or ''}  "
        f"{entry['note']}"
        for entry in case.log
    ]
    _section(f"Review: {case.state}", entries or ["Nobody has acted on this alert yet."])


def show_recording(store: Database, recording: Recording, blocks: Iterable[Block]) -> None:
    counts: Counter[str] = Counter()
    spans: dict[str, list[int]] = {}
    for block in blocks:
        for kind in block.kinds:
            own = block.only({kind})
            counts[kind.type] += len(own)
            spans.setdefault(kind.type, [own.first, 0])[1] = own.last
    table = Table("Type", Column("Events", justify="right"), "First", "Last", box=None, pad_edge=False)
    for name, count in counts.most_common():
        table.add_row(name, f"{count:,}", *map(wording.moment, spans[name]))
    place = f"{recording.benchmark} on {recording.market}, {wording.span(recording.start, recording.end)}"
    console().print(printable(place), style="bold")
    console().print(table if counts else "No events arrived.")
    say(f"The files are in {folder_of(store, recording)}. --json prints the events, and -o saves them.")


def _section(title: str, lines: Iterable[str]) -> None:
    if text := "\n".join(map(printable, lines)):
        console().print(printable(title), style="bold")
        console().print(Padding(text, (0, 0, 1, 2), expand=False))
