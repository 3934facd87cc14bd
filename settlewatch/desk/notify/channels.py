"""Carries a message: through Apprise, or as a webhook signed in the Standard Webhooks way."""

import base64
import binascii
import hmac
import json
import logging
import time
from typing import Protocol
from urllib.parse import urlsplit

import apprise
import requests

from schemas.desk import DeskSettings, Route
from schemas.errors import UnusableInput
from settlewatch.cli.terminal import printable
from settlewatch.desk.notify.messages import Notification
from streams.credentials import reveal

_TIMEOUT_SECONDS = 10
_TYPES = {
    "low": apprise.NotifyType.INFO,
    "medium": apprise.NotifyType.WARNING,
    "high": apprise.NotifyType.FAILURE,
}
# Chat services differ in their escapes, but none finds a mention, a link or markup in the full-width forms.
_INERT = str.maketrans("@<>*`~|", "＠＜＞＊｀～｜")

# Its warnings can quote a URL, which holds the credentials.
logging.getLogger("apprise").propagate = False


class Undelivered(Exception):
    """The message says why. It is shown on the desk, so the route's URL stays out of it."""


class Channel(Protocol):
    def send(self, message: Notification) -> None: ...


def inert(text: str) -> str:
    return printable(text).translate(_INERT).replace("](", "] (").replace("://", "：//")


class AppriseChannel:
    def __init__(self, url: str) -> None:
        self._apprise = apprise.Apprise(
            asset=apprise.AppriseAsset(app_id="Settlewatch", app_desc="Settlewatch")
        )
        if not self._apprise.add(url):
            raise UnusableInput(
                'Apprise does not understand the url; see https://appriseit.com, or set kind = "webhook"'
            )
        self._plain = printable if url.startswith(("mailto://", "mailtos://")) else inert

    def send(self, message: Notification) -> None:
        lines = [*map(self._plain, message.lines), *(["", message.link] if message.link else [])]
        with self._apprise.notify(
            body="\n".join(lines),
            title=self._plain(message.title),
            notify_type=_TYPES[message.severity],
            body_format=apprise.NotifyFormat.TEXT,
            log_level=logging.WARNING,
        ) as result:
            if not result:
                causes = [entry.message for entry in result.logs()]
                raise Undelivered(causes[0][:300] if causes else "the service did not accept the message")


class WebhookChannel:
    def __init__(self, url: str, secret: str) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise UnusableInput("a webhook's url is http://HOST/... or https://HOST/...") from None
        self._url, self._key = url, secret.encode()
        if secret.startswith("whsec_"):
            try:
                self._key = base64.b64decode(secret.removeprefix("whsec_"), validate=True)
            except binascii.Error:
                raise UnusableInput("a secret that begins whsec_ continues in base64") from None

    def signature(self, identity: str, timestamp: str, body: bytes) -> str:
        signed = hmac.digest(self._key, f"{identity}.{timestamp}.".encode() + body, "sha256")
        return f"v1,{base64.b64encode(signed).decode()}"

    def send(self, message: Notification) -> None:
        body, timestamp = json.dumps(message.payload).encode(), str(int(time.time()))
        headers = {
            "content-type": "application/json",
            "user-agent": "settlewatch",
            "webhook-id": message.id,
            "webhook-timestamp": timestamp,
            "webhook-signature": self.signature(message.id, timestamp, body),
        }
        try:
            with requests.post(
                self._url, body, headers=headers, timeout=_TIMEOUT_SECONDS, allow_redirects=False, stream=True
            ) as response:
                if not 200 <= response.status_code < 300:
                    raise Undelivered(f"the receiver answered HTTP {response.status_code}")
        except requests.RequestException as error:
            raise Undelivered(f"the receiver could not be reached ({type(error).__name__})") from None


def open_channels(settings: DeskSettings) -> dict[str, Channel]:
    return {name: _channel(name, route) for name, route in settings.routes.items()}


def _channel(name: str, route: Route) -> Channel:
    try:
        url = reveal(route.url, route.url_file)
        if route.kind == "webhook":
            return WebhookChannel(url, reveal(route.secret, route.secret_file))
        return AppriseChannel(url)
    except UnusableInput as error:
        raise UnusableInput(f"desk.routes.{name}: {error}") from None
