from typing import Annotated

import typer

from schemas.errors import UnusableInput
from settlewatch.cli.options import ConfigFile
from settlewatch.cli.terminal import say


def test_message(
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
