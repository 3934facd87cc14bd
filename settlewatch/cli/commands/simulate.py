import sys
from typing import Annotated

import typer

from schemas.errors import UnusableInput
from settlewatch.cli.options import ConfigFile, Json, Seed
from settlewatch.cli.terminal import print_json


def simulate(
    name: Annotated[str | None, typer.Argument(help="A scenario from --list, or `demo`.")] = None,
    seed: Seed = 0,
    market: Annotated[str | None, typer.Option(metavar="NAME", help="Only this market's events.")] = None,
    list_all: Annotated[
        bool, typer.Option("--list", help="List the scenarios, one JSON object a line.")
    ] = False,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Write a simulated scenario's events to stdout as JSON Lines."""
    from schemas.records import encode_lines
    from settlewatch.scenarios.catalogue import SCENARIOS
    from streams.configuration import load_config
    from streams.engine.pipeline import put_in_order

    load_config(config_file)
    if list_all:
        fields = ("name", "abusive", "detectors", "participants", "twin_of", "story")
        for scenario in SCENARIOS.values():
            print_json({field: getattr(scenario, field) for field in fields})
        return
    if name == "demo":
        from settlewatch.scenarios.demo import demo_day

        events = demo_day(seed)
    elif name in SCENARIOS:
        events = SCENARIOS[name].events(seed)
    else:
        problem = f"there is no scenario {name!r}" if name else "name a scenario"
        raise UnusableInput(f"{problem}; there are {', '.join(['demo', *SCENARIOS])}")
    if market is not None:
        markets = sorted({event.market for event in events})
        if market not in markets:
            raise UnusableInput(f"{name} has no market {market!r}; it has {', '.join(markets)}")
        events = [event for event in events if event.market == market]
    put_in_order(events)
    sys.stdout.buffer.write(encode_lines(events))
