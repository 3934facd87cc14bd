"""Who is asking: the Host check, sign-in, a proxy's identity header and CSRF tokens."""

import hmac
import ipaddress
import secrets
import threading
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from aiohttp import web

from schemas.desk import DeskSettings
from schemas.errors import UnusableInput
from settlewatch.desk import users
from settlewatch.desk.database import Database
from settlewatch.desk.reviews import Refused, Reviewer, local_actor
from streams.credentials import reveal

SESSION_COOKIE, CSRF_COOKIE = "settlewatch_session", "settlewatch_csrf"
_TRIES, _LOCKOUT_SECONDS = 5, 60


def _address(text: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(text or "")
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def _hostname(authority: str) -> str:
    try:
        return urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


@dataclass(frozen=True)
class _Session:
    name: str
    # A new password, or the user's removal, ends the session.
    password_hash: str
    expires: float


class Access:
    def __init__(self, settings: DeskSettings, store: Database, host: str) -> None:
        self._settings = settings
        self.loopback = is_loopback(host)
        password = reveal(settings.password, settings.password_file)
        self._first = {settings.user: users.hash_password(settings.user, password)} if password else {}
        self._guarded = bool(self.users(store) or settings.identity_header)
        if not self.loopback and not self._guarded:
            raise UnusableInput(
                f"the desk will not serve on {host} without authentication: set SETTLEWATCH_DESK__PASSWORD "
                "or SETTLEWATCH_DESK__PASSWORD_FILE, run `settlewatch users add NAME`, or set "
                "desk.identity_header and desk.trusted_proxies"
            )
        self._public = (settings.public_url or "").rstrip("/").lower()
        self._hosts = {*map(_hostname, [*settings.allowed_hosts, urlsplit(self._public).netloc, host])} - {""}
        self._key = secrets.token_bytes(32)
        self._sessions: dict[str, _Session] = {}
        self._tries: dict[tuple[str, str | None], tuple[int, float]] = {}
        self._lock = threading.Lock()

    def users(self, store: Database) -> dict[str, str]:
        return self._first | users.stored_users(store)

    def knows_host(self, request: web.Request) -> bool:
        """DNS rebinding needs a name, so a desk that is meant to be reached answers to any bare address."""
        name = _hostname(request.host)
        return is_loopback(name) or name in self._hosts or (not self.loopback and _address(name) is not None)

    def actor(self, request: web.Request, store: Database) -> Reviewer | None:
        settings, known = self._settings, self.users(store)
        peer = _address(request.remote)
        if settings.identity_header and peer and any(peer in proxy for proxy in settings.trusted_proxies):
            # Two values mean that the proxy added to a header that the client sent.
            names = request.headers.getall(settings.identity_header, [])
            if len(names) == 1 and names[0].strip():
                return Reviewer(names[0].strip(), "proxy")
        session = self._sessions.get(request.cookies.get(SESSION_COOKIE, ""))
        if session and session.expires > time.time() and known.get(session.name) == session.password_hash:
            return Reviewer(session.name, "password")
        # Removing the last user must not open the desk to all.
        self._guarded |= bool(known)
        return None if self._guarded else local_actor()

    def sign_in(self, request: web.Request, store: Database, name: str, password: str) -> str:
        """The new session's token."""
        now, caller = time.time(), (name[:100], request.remote)
        with self._lock:
            self._tries = {key: tried for key, tried in self._tries.items() if tried[1] > now}
            count = self._tries.get(caller, (0, now))[0]
            if count >= _TRIES:
                raise Refused("Too many attempts. Wait a minute, then try again.")
            self._tries[caller] = (count + 1, now + _LOCKOUT_SECONDS)
        stored = self.users(store).get(name)
        if not users.password_matches(password, stored) or stored is None:
            raise Refused("The name or the password is wrong.")
        token = secrets.token_urlsafe(32)
        with self._lock:
            self._tries.pop(caller, None)
            self._sessions = {key: old for key, old in self._sessions.items() if old.expires > now}
            self._sessions[token] = _Session(
                name, stored, now + self._settings.session_length.total_seconds()
            )
        return token

    def sign_out(self, request: web.Request) -> None:
        with self._lock:
            self._sessions.pop(request.cookies.get(SESSION_COOKIE, ""), None)

    def csrf_token(self, cookie: str, actor: Reviewer | None) -> str:
        bound = f"{cookie} {actor.name if actor else ''}".encode(errors="backslashreplace")
        return hmac.new(self._key, bound, "sha256").hexdigest()

    def same_origin(self, request: web.Request) -> bool:
        origin = request.headers.get("Origin", "").lower()
        return not origin or origin == self._public or origin.partition("://")[2] == request.host.lower()

    def set_cookie(self, request: web.Request, response: web.Response, name: str, value: str) -> None:
        secure = self._public.startswith("https") and not is_loopback(_hostname(request.host))
        # Lax, so that a link in a notification opens signed in.
        response.set_cookie(name, value, httponly=True, samesite="Lax", secure=secure)
