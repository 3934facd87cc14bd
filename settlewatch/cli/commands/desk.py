from pathlib import Path
from typing import Annotated

import typer

from schemas.errors import UnusableInput
from settlewatch.cli.options import DESK_PORT, Broker, ConfigFile, DeskPort, Host, Json, Prefix

DEFAULT_STORE = Path("alerts.db")
StorePath = Annotated[
    Path, typer.Option("--store", metavar="DB", envvar="SETTLEWATCH_STORE", help="The alert store.")
]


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
