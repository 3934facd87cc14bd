from typing import Annotated, Any

import typer

from settlewatch.cli.commands.alerts import filters_alerts
from settlewatch.cli.commands.desk import DEFAULT_STORE, StorePath
from settlewatch.cli.options import ConfigFile, Json


@filters_alerts
def rejudge(
    given: dict[str, Any],
    store: StorePath = DEFAULT_STORE,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")
    ] = False,
    config_file: ConfigFile = None,
    json: Json = False,
) -> None:
    """Judge stored windows again from their recordings, under the settings of --config."""
    from settlewatch.cli.changes import show_rejudged
    from settlewatch.cli.stored_alerts import filters_from
    from settlewatch.desk import rejudging
    from settlewatch.desk.store import Store
    from streams.configuration import load_config

    filters, config = filters_from(given), load_config(config_file)
    with Store(store, create=False) as database:
        result = rejudging.rejudge(database, filters, config if config_file else None, dry_run=dry_run)
    show_rejudged(result, dry_run=dry_run, json=json)
