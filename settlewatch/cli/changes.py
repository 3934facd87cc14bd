"""Tells a person what a later judgement changed in the store."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from schemas.outputs import Alert
from schemas.revisions import Verdict
from settlewatch.cli.terminal import console, printable, say, warn
from settlewatch.desk import wording
from settlewatch.desk.store import Change

if TYPE_CHECKING:
    from settlewatch.desk.rejudging import Rejudged

_LISTED = 200


def tell_of_displaced(changes: Sequence[Change]) -> None:
    """For a replay, which shows its own verdicts but not what they displace."""
    if displaced := [change.after for change in changes if change.before]:
        alerts = [own for own in displaced if isinstance(own, Alert)]
        windows = wording.counted(len(displaced) - len(alerts), "window")
        retracted = sum(own.status == "retracted" for own in alerts)
        say(
            f"This run revised {windows} and {wording.counted(len(alerts), 'alert')} in the store, "
            f"and retracted {retracted or 'none'}. Earlier revisions stay on record."
        )


def show_rejudged(result: "Rejudged", *, dry_run: bool, json: bool) -> None:
    graded = [
        own
        for own in result.changes
        if isinstance(own.after, Alert) and _grade(own.before) != _grade(own.after)
    ]
    if json:
        for change in result.changes:
            print(change.after.model_dump_json())
    elif graded:
        _show_table(graded)
    for reason, count in result.left.items():
        warn(f"{wording.counted(count, 'window')} could not be judged again: {reason}")
    alerts = sum(isinstance(change.after, Alert) for change in result.changes)
    say(
        f"{wording.counted(result.windows, 'window')} judged again. {wording.counted(alerts, 'alert')} "
        f"{'would get' if dry_run else 'got'} a new revision, "
        f"{len(graded):,} with another severity, status or name." + " Nothing was stored." * dry_run
    )


def _grade(alert: Verdict | None) -> str:
    if not isinstance(alert, Alert) or alert.status == "retracted":
        return "no alert"
    return ", ".join(
        [alert.severity, *["provisional"] * (alert.status == "provisional"), *alert.participants]
    )


def _show_table(changes: Sequence[Change]) -> None:
    from rich.table import Column, Table

    table = Table(
        Column("Id", no_wrap=True), "Window (UTC)", "Pattern", "Before", "After", box=None, pad_edge=False
    )
    for change in changes[:_LISTED]:
        alert = change.after
        assert isinstance(alert, Alert)
        start = alert.window.start
        window = f"{alert.benchmark} {alert.market} {wording.day(start)} {wording.clock(start)}"
        cells = (
            alert.id[:10],
            window,
            wording.detector_title(alert.detector),
            _grade(change.before),
            _grade(alert),
        )
        table.add_row(*map(printable, cells))
    console().print(table)
    if len(changes) > _LISTED:
        say(f"The first {_LISTED} are shown: add filters, or --json.")
