"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", envvar="SETTLEWATCH_CONFIG", help="A TOML configuration file."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON Lines and nothing else on stdout.")]
Broker = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Kafka brokers. Default: 127.0.0.1:9092.")
]
Prefix = Annotated[str | None, typer.Option(metavar="NAME", help="Topic prefix. Default: settlewatch.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same events.")]
