from datetime import datetime
from typing import Annotated

import typer

from schemas.errors import UnusableInput
from schemas.times import format_time
from settlewatch.cli.options import ConfigFile, Json
from settlewatch.cli.terminal import print_json


def calendar(
    benchmark: Annotated[
        str, typer.Option(help="VIX, VSTOXX, WMR, LBMA-GOLD, LBMA-SILVER or a configured name.")
    ],
    first: Annotated[
        datetime | None, typer.Option("--from", formats=["%Y-%m-%d"], help="Default: today.")
    ] = None,
    last: Annotated[
        datetime | None, typer.Option("--to", formats=["%Y-%m-%d"], help="Default: 35 days on.")
    ] = None,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """List a benchmark's scheduled windows, one JSON object a line."""
    from datetime import UTC, timedelta

    from streams.configuration import calendars_for, configured_markets, default_markets, load_config

    config = load_config(config_file)
    monitors = [
        monitor
        for market in (*configured_markets(config), *default_markets())
        for monitor in calendars_for(config, market)
    ]
    monitor = next((own for own in monitors if own.benchmark.name.casefold() == benchmark.casefold()), None)
    if monitor is None:
        names = ", ".join(dict.fromkeys(own.benchmark.name for own in monitors))
        raise UnusableInput(f"there is no benchmark {benchmark!r}; there are {names}")
    begin = (first or datetime.now(UTC)).date()
    if not 1980 <= begin.year < 2100 or (last and last.year >= 2100):
        raise UnusableInput("--from and --to must be in the years 1980 to 2099")
    end = last.date() if last else begin + timedelta(days=35)
    if end < begin:
        raise UnusableInput(f"--to {end} is before --from {begin}")
    for days in range((end - begin).days + 1):
        day = begin + timedelta(days=days)
        for window in monitor.schedule(day, day):
            span = {"start": format_time(window.start), "end": format_time(window.end)}
            print_json({"benchmark": monitor.benchmark.name, "date": str(day), **span, "cycle": window.cycle})
