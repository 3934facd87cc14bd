from pathlib import Path
from typing import Annotated

import typer

from schemas.errors import UnusableInput
from settlewatch.cli.options import DESK_PORT, Broker, ConfigFile, DeskPort, Host, Json, Prefix
from settlewatch.cli.terminal import say

DEFAULT_STORE = Path("alerts.db")
StorePath = Annotated[
    Path, typer.Option("--store", metavar="DB", envvar="SETTLEWATCH_STORE", help="The alert store.")
]


def register(app: typer.Typer) -> None:
    app.command()(desk)
    app.command("test-message")(send_test_message)


def desk(
    store: StorePath = DEFAULT_STORE,
    host: Host = "127.0.0.1",
    port: DeskPort = DESK_PORT,
    broker: Broker = None,
    prefix: Prefix = None,
    no_broker: Annotated[bool, typer.Option("--no-broker", help="Serve the store as it is.")] = False,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Store alerts from Kafka, notify people, and serve the web desk."""
    from settlewatch.desk.service import run_desk
    from streams.configuration import load_config
    from streams.logs import configure_logging

    if no_broker and broker:
        raise UnusableInput("give only one of --broker and --no-broker")
    config = load_config(config_file, broker=broker, prefix=prefix)
    configure_logging()
    run_desk(store, config, host, port, use_broker=not no_broker)


def send_test_message(
    route: Annotated[str | None, typer.Argument(help="Default: every route.")] = None,
    config_file: ConfigFile = None,
) -> None:
    """Send a test message on the notification routes. Exits 1 if one fails."""
    import time

    from settlewatch.desk.notify.channels import Undelivered, open_channels
    from settlewatch.desk.notify.messages import trial
    from streams.configuration import load_config

    settings = load_config(config_file).desk
    channels = open_channels(settings)
    if not channels:
        raise UnusableInput("no route is configured; add a [desk.routes.NAME] table with a url")
    if route and route not in channels:
        raise UnusableInput(f"there is no route {route!r}; there are {', '.join(channels)}")
    failed = False
    for name in [route] if route else channels:
        try:
            channels[name].send(trial(name, time.time_ns(), settings))
            say(f"{name}: delivered")
        except Undelivered as cause:
            say(f"{name}: NOT delivered: {cause}")
            failed = True
    raise typer.Exit(int(failed))
