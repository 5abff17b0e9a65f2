"""The people and programs who may use the console, and their passwords."""

import base64
import secrets
from pathlib import Path
from typing import Annotated, Literal

from cryptography.exceptions import InvalidKey
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt
from msgspec import Meta

from protocol.site.loader import load_settings
from protocol.site.section import Section

MAX_USERS = 1000
# A colon would end the name in an Authorization header.
UserName = Annotated[str, Meta(pattern=r"\A[^:\x00-\x1f\x7f]{1,60}\Z")]
_HASH = r"\Ascrypt1\$[A-Za-z0-9+/]{24}\$[A-Za-z0-9+/]{44}\Z"


class User(Section, frozen=True):
    name: UserName
    rights: Literal["watch", "act"]
    password_hash: Annotated[str, Meta(pattern=_HASH)]


class _UsersFile(Section, frozen=True):
    user: Annotated[tuple[User, ...], Meta(max_length=MAX_USERS)] = ()


def load_users(path: Path) -> dict[str, User]:
    """Raises InputError."""
    return {user.name: user for user in load_settings(path, _UsersFile).user}


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(18)
    parts = (base64.b64encode(part).decode() for part in (salt, _scrypt(salt).derive(password.encode())))
    return "$".join(("scrypt1", *parts))


def password_matches(password: str, password_hash: str) -> bool:
    salt, key = (base64.b64decode(part) for part in password_hash.split("$")[1:])
    try:
        _scrypt(salt).verify(password.encode(), key)
    except InvalidKey:
        return False
    return True


def _scrypt(salt: bytes) -> Scrypt:
    return Scrypt(salt=salt, length=33, n=2**14, r=8, p=5)
