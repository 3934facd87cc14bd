import re
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from schemas.errors import UnusableInput
from settlewatch.cli.commands.desk import DEFAULT_STORE, StorePath
from settlewatch.cli.options import ConfigFile, Json, option_group
from settlewatch.cli.terminal import print_json, printable, say

Identity = Annotated[str, typer.Argument(metavar="ID", help="An alert's id, or the start of it.")]
ConfigHash = Annotated[str | None, typer.Option(metavar="HASH", help="Only if a revision has it.")]
_STATE, _SEVERITY = Literal["open", "closed", "retracted", "all"], Literal["low", "medium", "high"]
filters_alerts = option_group(
    "given",
    {
        "state": Annotated[_STATE | None, typer.Option("--state", help="Default: all.")],
        "severity": Annotated[_SEVERITY | None, typer.Option("--severity", help="This or graver.")],
        **{
            name: Annotated[str | None, typer.Option(f"--{name}", metavar="NAME")]
            for name in ("benchmark", "market", "detector", "participant", "assignee")
        },
        "from": Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day, in UTC.")],
        "to": Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last day.")],
    },
)

alerts = typer.Typer(
    no_args_is_help=True, help="List, decide on, export, reproduce and verify stored alerts."
)


@alerts.command("list")
@filters_alerts
def list_alerts(
    given: dict[str, Any],
    store: StorePath = DEFAULT_STORE,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """List alerts at their latest revisions, gravest first."""
    from settlewatch.cli.stored_alerts import filters_from, opened, show_list
    from settlewatch.desk.listing import select_cases

    filters = filters_from(given)
    with opened(store, config_file) as database:
        if json:
            for case in select_cases(database, filters):
                print_json(case.as_json())
        else:
            show_list(database, filters)


@alerts.command()
def show(
    identity: Identity,
    store: StorePath = DEFAULT_STORE,
    config_hash: ConfigHash = None,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Show an alert with its evidence and its review."""
    from settlewatch.cli.stored_alerts import opened, show_case
    from settlewatch.desk.cases import find_key, read_case

    with opened(store, config_file) as database:
        case = read_case(database, find_key(database, identity, config_hash))
    print_json(case.as_json()) if json else show_case(case)


@alerts.command()
def events(
    identity: Identity,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A .csv or .parquet file to write.")
    ] = None,
    store: StorePath = DEFAULT_STORE,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Show or write the events behind an alert, from its recording."""
    from schemas.records import encode_lines
    from settlewatch.cli.stored_alerts import opened, show_recording
    from settlewatch.desk.cases import find_key, read_case
    from settlewatch.desk.recordings import recording_behind
    from settlewatch.report.events import events_in, write_events

    if output and output.resolve() == store.resolve():
        raise UnusableInput(f"--output {output} is the store itself")
    with opened(store, config_file) as database:
        recording = recording_behind(database, read_case(database, find_key(database, identity)).alert)
        if output:
            say(f"Wrote {write_events(database, recording, output):,} events to {output}")
        elif json:
            for block in events_in(database, recording):
                sys.stdout.buffer.write(encode_lines(block.events))
        else:
            show_recording(database, recording, events_in(database, recording))


@alerts.command()
def reproduce(
    identity: Identity, store: StorePath = DEFAULT_STORE, config_file: ConfigFile = None, json: Json = False
) -> None:
    """Judge an alert's recording again as it was judged then. Exits 1 if the alert is not the same."""
    from settlewatch.cli.reproduction import show_reproduction
    from settlewatch.cli.stored_alerts import opened
    from settlewatch.desk.cases import find_key, read_case

    with opened(store, config_file) as database:
        same = show_reproduction(database, read_case(database, find_key(database, identity)).alert, json=json)
    raise typer.Exit(int(not same))


@alerts.command()
def close(
    identity: Identity,
    reason: Annotated[str, typer.Option(help="false_positive, explained, escalated or reported.")],
    note: Annotated[str, typer.Option(help="Why, for the record.")] = "",
    store: StorePath = DEFAULT_STORE,
    config_hash: ConfigHash = None,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Close an alert. The decision is logged under your account's name."""
    from settlewatch.cli.stored_alerts import opened
    from settlewatch.desk import reviews
    from settlewatch.desk.cases import find_key, read_case

    actor, reason = reviews.local_actor(), re.sub("[- ]", "_", reason.lower())
    with opened(store, config_file) as database:
        key = find_key(database, identity, config_hash)
        reviews.close(database, key, actor, reason, note)
        case = read_case(database, key)
    print_json(case.as_json()) if json else say(f"{actor.name} closed {case.alert.id} as {reason}.")


@alerts.command()
@filters_alerts
def export(
    given: dict[str, Any],
    identity: Annotated[str | None, typer.Argument(metavar="[ID]", help="One alert, for its pack.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: stdout, or evidence-ID.zip."),
    ] = None,
    store: StorePath = DEFAULT_STORE,
    config_hash: ConfigHash = None,
    config_file: ConfigFile = None,
) -> None:
    """Write alerts as CSV or, given an id, its evidence pack with a STOR draft."""
    from settlewatch.cli.stored_alerts import filters_from, opened
    from settlewatch.desk.cases import find_key
    from settlewatch.desk.listing import select_cases
    from settlewatch.report.pack import evidence_pack
    from settlewatch.report.spreadsheet import spreadsheet_file, write_csv

    filters = filters_from(given)
    if output and output.resolve() == store.resolve():
        raise UnusableInput(f"--output {output} is the store itself")
    with opened(store, config_file) as database:
        if identity is not None:
            content = evidence_pack(database, find_key(database, identity, config_hash))
            output = output or Path(f"evidence-{re.sub(r'[^0-9A-Za-z-]', '_', identity)}.zip")
        elif output:
            content = spreadsheet_file(select_cases(database, filters))
        else:
            write_csv(select_cases(database, filters), sys.stdout)
            return
    try:
        output.write_bytes(content)
    except OSError as error:
        raise UnusableInput(f"{output} cannot be written: {error.strerror}") from None
    say(f"Wrote {output}")


@alerts.command()
def verify(
    store: StorePath = DEFAULT_STORE,
    seal: Annotated[str | None, typer.Option(help="A seal that an earlier run printed.")] = None,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Check that nothing on record was edited or deleted. Exits 1 if something was."""
    from settlewatch.cli.stored_alerts import opened
    from settlewatch.desk import chain, verification

    with opened(store, config_file) as database, database.transaction(write=False):
        problems = verification.problems(database, seal)
        entries = chain.head(database, "log")[0]
        kinds = dict(database.execute("SELECT kind, count(*) FROM revisions GROUP BY kind"))
        revisions, recordings = kinds.get("alert", 0) + kinds.get("window", 0), kinds.get("recording", 0)
        sealed = None if problems else verification.seal(database)
    if json:
        counts = {"log_entries": entries, "revisions": revisions, "recordings": recordings}
        print_json({"intact": not problems, **counts, "seal": sealed, "problems": problems})
    elif problems:
        print("THE RECORD WAS ALTERED", *map(printable, problems), sep="\n  ")
    else:
        tally = f"Log entries: {entries:,}. Revisions: {revisions:,}. Recordings: {recordings:,}."
        print(f"The record is intact. {tally}\nSeal: {sealed}")
    raise typer.Exit(int(bool(problems)))
