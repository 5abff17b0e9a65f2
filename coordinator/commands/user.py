"""`floewatch user`."""

import sys
from pathlib import Path

import click
import msgspec
import tomlkit

from coordinator.commands.output import write_whole
from coordinator.console.users import User, hash_password, load_users
from protocol.errors import InputError

LEAST_PASSWORD_CHARS = 8


@click.command(epilog="Example: floewatch user users.toml night-watch --rights act")
@click.argument("path", metavar="USERS_FILE", type=click.Path(dir_okay=False, path_type=Path))
@click.argument("name")
@click.option("--rights", type=click.Choice(["watch", "act"]), help="A new user may only watch, unless this says act.")
@click.option("--remove", is_flag=True, help="Take the user out of the file.")
def command(path: Path, name: str, rights: str | None, remove: bool) -> None:
    """Add, change or remove a user of the console.

    The password is asked for, or read from standard input. The coordinator reads the file when it starts.
    """
    users = load_users(path) if path.exists() else {}
    if remove:
        if users.pop(name, None) is None:
            raise InputError(f"{path}: there is no user {name!r}")
    else:
        rights = rights or (users[name].rights if name in users else "watch")
        try:
            users[name] = msgspec.convert({"name": name, "rights": rights, "password_hash": _ask()}, User)
        except msgspec.ValidationError as error:
            raise InputError("a user's name is 1 to 60 characters, with no colon") from error
    write_whole(path, tomlkit.dumps({"user": msgspec.to_builtins(list(users.values()))}), mode=0o600)
    click.echo(f"{name} is removed" if remove else f"{name} may {rights}")


def _ask() -> str:
    if sys.stdin.isatty():
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline(1000).rstrip("\r\n")
    if len(password) < LEAST_PASSWORD_CHARS:
        raise InputError(f"a password has at least {LEAST_PASSWORD_CHARS} characters")
    return hash_password(password)
