from typing import Annotated, Any

import typer

from schemas.errors import UnusableInput
from settlewatch.cli.options import (
    DESK_PORT,
    METRICS_PORT,
    ConfigFile,
    DeskPort,
    Files,
    Host,
    Json,
    MetricsPort,
    Rates,
    ReportFolder,
    StoreFile,
)
from settlewatch.cli.read_options import read_settings, reads_files


@reads_files
def replay(
    files: Files,
    read: dict[str, Any],
    rates: Rates = None,
    store: StoreFile = None,
    report: ReportFolder = None,
    notify: Annotated[
        bool, typer.Option("--notify", help="Send the configured notifications. Needs --store.")
    ] = False,
    serve: Annotated[
        bool, typer.Option("--serve", help="Serve the desk and metrics. With -, watch stdin live.")
    ] = False,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Share the markets among N processes. Default: one for each core."
        ),
    ] = None,
    host: Host = "127.0.0.1",
    port: DeskPort = DESK_PORT,
    metrics_port: MetricsPort = METRICS_PORT,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Run the monitors over files, folders or stdin."""
    from settlewatch.cli.inputs import STDIN
    from settlewatch.cli.replay_modes import replay_files, serve_metrics, watch_stdin
    from settlewatch.cli.results import Results, wait_until_stopped
    from streams.configuration import load_config

    live = serve and STDIN in files
    if notify and store is None:
        raise UnusableInput("--notify needs --store, which keeps messages until they are delivered")
    if live and (files != [STDIN] or read):
        raise UnusableInput(
            "`replay - --serve` reads events as JSON Lines, with no other files or options for reading"
        )
    config = load_config(config_file)
    settings = read_settings(config, read)
    with Results(
        config, json=json, store=store, report=report, serve=serve, notify=notify, live=live
    ) as results:
        service = None
        if serve:
            results.open_desk(host, port)
            service = serve_metrics(results, host, metrics_port)
        if live and service:
            if not watch_stdin(config, rates, results, service):
                return
        else:
            replay_files(files, config, settings, rates, results, service, jobs)
        if serve:
            wait_until_stopped()
