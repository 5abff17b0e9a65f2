"""Who gets in: the checks that every request passes before it reaches a route."""

import asyncio
import base64
import hmac
import logging
import secrets
import socket
from collections.abc import Mapping
from typing import NamedTuple

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from coordinator.console.users import User, hash_password, password_matches
from protocol.mqtt import is_loopback
from protocol.site.console import ConsoleSettings

log = logging.getLogger(__name__)

# Passwords are checked one at a time, so that guessing is slow and cannot starve dispatch of a core.
MAX_WAITING_LOGINS = 16
PAUSE_AFTER_FAILURE_S = 0.5
OPEN_PATHS = ("/healthz",)
_SAFE_METHODS = ("GET", "HEAD")
_RESPONSE_HEADERS = {
    "content-security-policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


class Caller(NamedTuple):
    name: str | None  # None where the console has no users
    may_act: bool


class Guard:
    """ASGI middleware. It leaves the `Caller` in the request's state."""

    def __init__(self, app: ASGIApp, settings: ConsoleSettings, users: Mapping[str, User] | None) -> None:
        self._app = app
        self._users = users
        own_names = () if is_loopback(settings.host) else (socket.gethostname(),)
        self._names = {name.lower() for name in (settings.host, *settings.names, *own_names)}
        self._secret = secrets.token_bytes(32)
        self._proven: dict[str, bytes] = {}  # by user, a keyed digest of the password last found right
        self._decoy_hash = hash_password(secrets.token_hex()) if users else ""
        self._login = asyncio.Lock()
        self._waiting_logins = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        try:
            scope.setdefault("state", {})["caller"] = await self._admit(scope, Headers(scope=scope))
        except HTTPException as refusal:
            response = JSONResponse({"error": refusal.detail}, refusal.status_code, refusal.headers)
            await response(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive, send_with_headers)

    async def _admit(self, scope: Scope, headers: Headers) -> Caller:
        host = headers.get("host", "").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        # A page elsewhere can point a name of its own at this address, but it cannot use ours.
        if not (is_loopback(name) or name in self._names or name == scope["server"][0]):
            raise HTTPException(400, "this console is not known by that host name; add it to [console] names")
        changes = scope["method"] not in _SAFE_METHODS
        foreign = headers.get("origin", f"//{host}").lower().partition("//")[2] != host
        foreign |= headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
        follows_link = not changes and scope["path"] == "/" and headers.get("sec-fetch-mode") == "navigate"
        if foreign and not follows_link:
            raise HTTPException(403, "requests from other sites are refused")
        if scope["path"] in OPEN_PATHS:
            return Caller(None, False)
        if self._users is None:
            return Caller(None, True)
        user = await self._identify(self._users, headers.get("authorization", ""))
        if changes and user.rights != "act":
            raise HTTPException(403, f"{user.name} may watch, but not act")
        return Caller(user.name, user.rights == "act")

    async def _identify(self, users: Mapping[str, User], authorization: str) -> User:
        challenge = {"www-authenticate": 'Basic realm="Floewatch", charset="UTF-8"'}
        scheme, _, encoded = authorization.partition(" ")
        try:
            name, _, password = base64.b64decode(encoded, validate=True).decode().partition(":")
        except ValueError:
            name = password = ""
        if scheme.lower() != "basic" or not name:
            raise HTTPException(401, "give a user name and password", challenge)
        user, digest = users.get(name), hmac.digest(self._secret, password.encode(), "sha256")
        if user is not None and hmac.compare_digest(self._proven.get(name, b""), digest):
            return user
        if self._waiting_logins >= MAX_WAITING_LOGINS:
            raise HTTPException(429, "too many logins at once; try again", {"retry-after": "5"})
        self._waiting_logins += 1
        try:
            async with self._login:
                right = await asyncio.to_thread(
                    password_matches, password, user.password_hash if user else self._decoy_hash
                )
                if user is not None and right:
                    self._proven[name] = digest
                    return user
                log.warning("console: a wrong password for %r", name[:60])
                await asyncio.sleep(PAUSE_AFTER_FAILURE_S)
        finally:
            self._waiting_logins -= 1
        raise HTTPException(401, "wrong user name or password", challenge)
