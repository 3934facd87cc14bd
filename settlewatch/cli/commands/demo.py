from typing import Annotated

import typer

from settlewatch.cli.options import DESK_PORT, ConfigFile, DeskPort, Host, Json, ReportFolder, Seed, StoreFile
from settlewatch.cli.terminal import say


def demo(
    seed: Seed = 0,
    store: StoreFile = None,
    report: ReportFolder = None,
    serve: Annotated[bool, typer.Option("--serve", help="Open the desk on the demo day.")] = False,
    host: Host = "127.0.0.1",
    port: DeskPort = DESK_PORT,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Watch a simulated settlement day, with no broker."""
    from settlewatch.cli.results import Results, wait_until_stopped
    from settlewatch.scenarios.demo import DESCRIPTION, demo_day
    from streams.configuration import load_config
    from streams.engine.pipeline import Pipeline

    config = load_config(config_file)
    with Results(config, json=json, store=store, report=report, serve=serve) as results:
        events = demo_day(seed)
        say(f"{DESCRIPTION} {len(events):,} events, all simulated.")
        pipeline = Pipeline(config, results.recorder)
        results.add_run([list(pipeline.run(events))], pipeline)
        results.conclude()
        if serve:
            results.open_desk(host, port)
            wait_until_stopped()
