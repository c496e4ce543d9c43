"""An MQTT connection that comes back by itself.

Everything goes at QoS 0. Brokers differ in what they keep and drop, so fogward trusts none of it:
a gateway sends an entry until the controller says that it is stored, and a plan is soon replaced.
"""

import asyncio
import logging
import random
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

import aiomqtt

from fogward.errors import InputError
from fogward.live.network import Tls

log = logging.getLogger("fogward")

_KEEP_ALIVE_S = 5
_LONGEST_RETRY_S = 2
_MOST_QUEUED = 20_000
_PORTS = {"mqtt": 1883, "mqtts": 8883}


def up_topic(device: str) -> str:
    return f"fogward/1/up/{device}"


def down_topic(device: str) -> str:
    return f"fogward/1/down/{device}"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None
    password: str | None = field(repr=False)
    tls: Tls | None

    @classmethod
    def at(cls, url: str, tls: Tls) -> "Broker":
        # The URL may hold a password, so no message repeats it.
        wrong = InputError(
            "should be mqtt://[user:password@]host[:port], or mqtts://", place="--broker"
        )
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
        except (ValueError, KeyError):
            raise wrong from None
        if not parts.hostname:
            raise wrong
        has_tls = parts.scheme == "mqtts"
        tls.require(parts.hostname, has_tls=has_tls, remedy="use mqtts://")
        username, password = (text and unquote(text) for text in (parts.username, parts.password))
        return cls(parts.hostname, port, username, password, tls if has_tls else None)


class Channel:
    def __init__(
        self, broker: Broker, topics: list[str], receive: Callable[[str, bytes], None]
    ) -> None:
        self._broker, self._topics, self._receive = broker, topics, receive
        self._context = broker.tls.client_context if broker.tls else None
        self._client: aiomqtt.Client | None = None

    @property
    def is_connected(self) -> bool:
        return self._client is not None

    async def publish(self, topic: str, payload: bytes) -> None:
        """Send if that is possible now."""
        if self._client:
            with suppress(aiomqtt.MqttError):
                await self._client.publish(topic, payload)

    async def run(self) -> None:
        broker, last_fault = self._broker, None
        while True:
            try:
                async with self._new_client() as client:
                    for topic in self._topics:
                        await client.subscribe(topic)
                    self._client, last_fault = client, None
                    log.info("connected to the broker at %s:%d", broker.host, broker.port)
                    async for message in client.messages:
                        self._receive(message.topic.value, message.payload)
            except aiomqtt.MqttError as error:
                if str(error) != last_fault:
                    log.warning(
                        "no broker at %s:%d (%s); retrying", broker.host, broker.port, error
                    )
                last_fault = str(error)
            finally:
                self._client = None
            await asyncio.sleep(random.uniform(0.2, _LONGEST_RETRY_S))

    def _new_client(self) -> aiomqtt.Client:
        client = aiomqtt.Client(
            self._broker.host,
            self._broker.port,
            username=self._broker.username,
            password=self._broker.password,
            tls_context=self._context,
            clean_session=True,
            keepalive=_KEEP_ALIVE_S,
            timeout=_KEEP_ALIVE_S,
            max_queued_incoming_messages=_MOST_QUEUED,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        client.pending_calls_threshold = _MOST_QUEUED
        return client
