import sys
from typing import Annotated

import typer

from settlewatch.cli.commands.desk import DEFAULT_STORE, StorePath
from settlewatch.cli.options import ConfigFile, Json
from settlewatch.cli.terminal import print_json, say

UserName = Annotated[str, typer.Argument(help="The name that their actions are recorded under.")]

users = typer.Typer(no_args_is_help=True, help="Say who may sign in to the desk.")


@users.command()
def add(name: UserName, store: StorePath = DEFAULT_STORE, config_file: ConfigFile = None) -> None:
    """Add a user, or change their password. It is asked for, or read from standard input."""
    from settlewatch.cli.stored_alerts import opened
    from settlewatch.desk.users import set_user

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    with opened(store, config_file, create=True) as database:
        set_user(database, name, password)
    say(f"{name} can sign in to the desk that serves {store}.")


@users.command()
def remove(name: UserName, store: StorePath = DEFAULT_STORE, config_file: ConfigFile = None) -> None:
    """Remove a user, and end their sessions. What they did stays on record."""
    from settlewatch.cli.stored_alerts import opened
    from settlewatch.desk.users import remove_user

    with opened(store, config_file) as database:
        remove_user(database, name)
    say(f"{name} was removed.")


@users.command("list")
def list_users(store: StorePath = DEFAULT_STORE, config_file: ConfigFile = None, json: Json = False) -> None:
    """List the users in the store."""
    from settlewatch.cli.stored_alerts import opened
    from settlewatch.desk.users import stored_users

    with opened(store, config_file) as database:
        for name in stored_users(database):
            print_json({"name": name}) if json else print(name)
