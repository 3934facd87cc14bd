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
Host = Annotated[str, typer.Option(metavar="ADDRESS", help="The address to serve on.")]
MetricsPort = Annotated[
    int, typer.Option(min=0, max=65535, metavar="PORT", help="For /metrics and health checks. 0 picks one.")
]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, folders, or - for stdin.")]
Rates = Annotated[Path | None, typer.Option(metavar="FILE", help="Treasury yields. Default: a rate of 0.")]
DeskPort = Annotated[int, typer.Option("--port", min=0, max=65535, metavar="PORT", help="For the desk.")]
StoreFile = Annotated[
    Path | None, typer.Option("--store", metavar="DB", help="Add alerts and windows to this alert store.")
]
ReportFolder = Annotated[
    Path | None, typer.Option("--report", metavar="DIR", help="Write an HTML report into this folder.")
]

METRICS_PORT = 9464
DESK_PORT = 8470
