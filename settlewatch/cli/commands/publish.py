from enum import StrEnum
from typing import Annotated, Any

import typer

from schemas.errors import UnusableInput
from settlewatch.cli.options import Broker, ConfigFile, Files, Json, Prefix, Rates
from settlewatch.cli.read_options import read_settings, reads_files
from settlewatch.cli.terminal import print_json


class Encoding(StrEnum):
    json = "json"
    arrow = "arrow"


@reads_files
def publish(
    files: Files,
    read: dict[str, Any],
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="1 is real time, 60 a minute a second. Default: full speed."),
    ] = None,
    form: Annotated[
        Encoding, typer.Option("--format", help="Arrow messages are smaller, and a worker reads them faster.")
    ] = Encoding.json,
    rates: Rates = None,
    broker: Broker = None,
    prefix: Prefix = None,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Publish files to the Kafka topics, in time order."""
    from contextlib import closing

    from schemas.outputs import Notice, Rejected
    from settlewatch.cli.inputs import input_files, progress_bar
    from settlewatch.cli.problems import Problems
    from streams.configuration import load_config
    from streams.engine.related import RelatedPrices
    from streams.kafka.publishing import Publisher
    from streams.readers.files import read_in_order, read_rates

    if speed is not None and not speed > 0:
        raise UnusableInput("--speed must be above 0")
    config = load_config(config_file, broker=broker, prefix=prefix)
    settings, problems = read_settings(config, read), Problems()
    with (
        input_files(files) as paths,
        closing(Publisher(config, form.value)) as publisher,
        progress_bar(paths) as progress,
    ):

        def report(problem: Notice | Rejected) -> None:
            problems.report(problem)
            if isinstance(problem, Rejected):
                publisher.reject(problem)

        curves = read_rates(rates, config, report)
        blocks = read_in_order(paths, settings, report, extra=curves, progress=progress)
        publisher.publish(map(RelatedPrices(config).added_to, blocks), speed)
    problems.conclude()
    if json:
        print_json(
            {"prefix": config.prefix, "events": dict(publisher.counts), "rejected": publisher.rejected}
        )
    else:
        counts = ", ".join(
            f"{count:,} to {config.prefix}.{topic}" for topic, count in publisher.counts.items()
        )
        print(f"Published {counts}.")
