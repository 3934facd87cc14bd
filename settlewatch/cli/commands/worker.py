from typing import Annotated

import typer

from settlewatch.cli.options import METRICS_PORT, Broker, ConfigFile, Host, Json, MetricsPort, Prefix


def worker(
    broker: Broker = None,
    prefix: Prefix = None,
    metrics_port: MetricsPort = METRICS_PORT,
    host: Host = "127.0.0.1",
    reset_changed: Annotated[
        bool,
        typer.Option(
            "--reset-changed", help="Drop the saved state of benchmarks whose definition has changed."
        ),
    ] = False,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Watch the Kafka topics, and publish alerts, readings and metrics."""
    import logging
    import os

    from schemas.errors import UnusableInput
    from streams.configuration import load_config
    from streams.kafka.worker import run_worker
    from streams.logs import configure_logging
    from streams.metrics.server import serving_metrics
    from streams.metrics.service import Service

    config = load_config(config_file, broker=broker, prefix=prefix)
    configure_logging()
    log, service, code = logging.getLogger("settlewatch.worker"), Service(), 0
    with serving_metrics(service, host, metrics_port) as url:
        log.info("starting", extra={"broker": config.broker, "prefix": config.prefix, "metrics": url})
        try:
            run_worker(config, service, reset_changed=reset_changed)
        except UnusableInput as error:
            log.error(str(error))
            code = 2
        except Exception:
            log.exception("the worker failed; a restart resumes from the last checkpoint")
            code = 1
    # Faust's threads would keep a finished process alive.
    logging.shutdown()
    os._exit(code)
