"""Named users. The store holds only salted scrypt hashes of their passwords."""

import hashlib
import hmac
import re
import secrets

from schemas.errors import UnusableInput
from settlewatch.desk.database import Database

SHORTEST_PASSWORD = 8
# N, r and p: 16 MB and five passes. A hash carries its own, so these can rise.
_COST = (2**14, 8, 5)


def hash_password(name: str, password: str) -> str:
    if not re.fullmatch(r"\w[\w.@'-]{0,99}", name):
        raise UnusableInput(f"{name!r} is not a user name; use letters, digits and . _ - @")
    if len(password) < SHORTEST_PASSWORD:
        raise UnusableInput(f"the password of {name} needs at least {SHORTEST_PASSWORD} characters")
    salt = secrets.token_hex(16)
    return "$".join(["scrypt", *map(str, _COST), salt, _derive(password, salt, *_COST)])


def password_matches(password: str, stored: str | None) -> bool:
    if stored is None:
        # Takes as long as for a user who exists.
        _derive(password, "00", *_COST)
        return False
    _, n, r, p, salt, expected = stored.split("$")
    return hmac.compare_digest(_derive(password, salt, int(n), int(r), int(p)), expected)


def _derive(password: str, salt: str, n: int, r: int, p: int) -> str:
    secret = password.encode(errors="backslashreplace")
    return hashlib.scrypt(secret, salt=bytes.fromhex(salt), n=n, r=r, p=p, maxmem=2**28).hex()


def set_user(store: Database, name: str, password: str) -> None:
    store.execute("REPLACE INTO users VALUES (?, ?)", name, hash_password(name, password))


def remove_user(store: Database, name: str) -> None:
    if not store.execute("DELETE FROM users WHERE name = ?", name).rowcount:
        raise UnusableInput(f"there is no user {name!r} in {store.path}")


def stored_users(store: Database) -> dict[str, str]:
    return dict(store.execute("SELECT name, password_hash FROM users ORDER BY name"))
