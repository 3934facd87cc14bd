"""How every command reaches the brokers: addresses, TLS and SASL."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka.errors import (
    KafkaConnectionError,
    KafkaError,
    KafkaTimeoutError,
    SaslAuthenticationFailedError,
    UnsupportedSaslMechanismError,
)

from schemas.config import Config
from schemas.errors import UnusableInput
from schemas.service import KafkaSettings


class BrokerUnreachable(UnusableInput):
    """No broker answered. A service waits and tries again; a command gives up."""


def brokers(config: Config) -> list[str]:
    addresses = [address.strip() for address in config.broker.split(",")]
    for address in addresses:
        host, _, port = address.rpartition(":")
        if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65536:
            raise UnusableInput(f"broker {address!r} is not HOST:PORT")
    return addresses


def password(settings: KafkaSettings) -> str | None:
    if settings.password_file:
        return settings.password_file.read_text(encoding="utf-8").rstrip("\r\n")
    return settings.password.get_secret_value() if settings.password else None


def tls_context(settings: KafkaSettings) -> ssl.SSLContext | None:
    if not settings.security_protocol.endswith("SSL"):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.certificate_file:
            context.load_cert_chain(settings.certificate_file, settings.key_file)
    except OSError as error:
        raise UnusableInput(f"the TLS files in [kafka] cannot be used: {error}") from None
    return context


def client_options(config: Config) -> dict[str, Any]:
    """Arguments for any kafka-python client."""
    settings = config.kafka
    options: dict[str, Any] = {
        "bootstrap_servers": brokers(config),
        "bootstrap_timeout_ms": int(settings.connect_timeout.total_seconds() * 1000),
        "client_id": "settlewatch",
        "security_protocol": settings.security_protocol,
        "ssl_context": tls_context(settings),
    }
    if settings.username:
        options |= {
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.username,
            "sasl_plain_password": password(settings),
        }
    return options


@contextmanager
def explained(config: Config) -> Iterator[None]:
    """Turns kafka-python's errors into messages that name the broker and what to check."""
    try:
        yield
    except (SaslAuthenticationFailedError, UnsupportedSaslMechanismError):
        login = f"{config.kafka.sasl_mechanism} login of {config.kafka.username!r}"
        raise UnusableInput(f"the broker at {config.broker} refused the {login}") from None
    except (KafkaTimeoutError, KafkaConnectionError):
        raise BrokerUnreachable(
            f"no Kafka broker answered at {config.broker} over {config.kafka.security_protocol}; "
            "check that it runs (`make kafka` starts one), and --broker and the [kafka] settings"
        ) from None
    except KafkaError as error:
        kind = BrokerUnreachable if error.retriable else UnusableInput
        raise kind(f"Kafka at {config.broker}: {error}") from None
