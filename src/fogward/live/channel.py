"""An MQTT connection that comes back by itself.

Everything goes at QoS 0. Brokers differ in what they keep and drop, so fogward trusts none of it:
a gateway sends an entry until the controller says that it is stored, and a plan is soon replaced.
"""

import asyncio
import logging
import random
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from fogward.errors import InputError
from fogward.live.network import Tls
from fogward.live.waiting import in_thread, survived

log = logging.getLogger("fogward")

_KEEP_ALIVE_S = 5
_LONGEST_RETRY_S = 2
_MESSAGES_A_TURN = 100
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
    """Paho, driven by the event loop. Its own thread would lose every race for the GIL."""

    def __init__(
        self, broker: Broker, topics: list[str], receive: Callable[[str, bytes], None]
    ) -> None:
        self._broker, self._topics, self._receive = broker, topics, receive
        self._context = broker.tls.client_context if broker.tls else None
        self._client: Client | None = None
        self._received = self._published = 0

    @property
    def is_connected(self) -> bool:
        return self._client is not None and self._client.is_connected()

    async def publish(self, topic: str, payload: bytes) -> None:
        """Send if that is possible now."""
        if self._client and self._client.is_connected():
            self._client.publish(topic, payload)
            self._published += 1
            if self._published % _MESSAGES_A_TURN == 0:
                await asyncio.sleep(0)

    async def run(self) -> None:
        broker, last_fault = self._broker, None
        while True:
            received = self._received
            fault = await self._session()
            if fault != last_fault or received != self._received:
                log.warning("no broker at %s:%d (%s); retrying", broker.host, broker.port, fault)
            last_fault = fault
            await asyncio.sleep(random.uniform(0.2, _LONGEST_RETRY_S))

    async def _session(self) -> str:
        """Connect, and stay so for as long as possible. Returns why that ended."""
        loop, broker, client = asyncio.get_running_loop(), self._broker, self._new_client()
        try:
            await in_thread(lambda: client.connect(broker.host, broker.port, _KEEP_ALIVE_S))
        except (OSError, ValueError) as error:
            return str(error)
        connection = client.socket()
        if not isinstance(connection, socket.socket):
            return "the connection was closed"
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        descriptor, reasons = connection.fileno(), []

        def connected(_: Client, __: Any, ___: Any, reason: ReasonCode, ____: Any) -> None:
            if reason.is_failure:
                reasons.append(str(reason))
            else:
                client.subscribe([(topic, 0) for topic in self._topics])
                log.info("connected to the broker at %s:%d", broker.host, broker.port)

        def closing(*_: Any) -> None:
            loop.remove_reader(descriptor)

        client.on_connect = connected
        client.on_socket_close = closing
        loop.add_reader(descriptor, self._read, client)
        self._client = client
        try:
            while client.loop_misc() == MQTTErrorCode.MQTT_ERR_SUCCESS:
                # Paho writes at once, and is left with something only if the socket was full.
                if client.want_write():
                    client.loop_write()
                await asyncio.sleep(0.01 if client.want_write() else 0.1)
        finally:
            self._client = None
            if client.socket():
                loop.remove_reader(descriptor)
                client.on_socket_close = None
                connection.close()
        return reasons[0] if reasons else "the connection was lost"

    def _read(self, client: Client) -> None:
        """Paho reads one packet a call."""
        for _ in range(_MESSAGES_A_TURN):
            received = self._received
            client.loop_read()
            if received == self._received:
                break
        # What TLS has already decrypted does not make the socket readable.
        if isinstance(connection := client.socket(), ssl.SSLSocket) and connection.pending():
            asyncio.get_running_loop().call_soon(self._read, client)

    def _new_client(self) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, clean_session=True, reconnect_on_failure=False)
        client.username_pw_set(self._broker.username, self._broker.password)
        if self._context:
            client.tls_set_context(self._context)
        client.on_message = self._on_message
        return client

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._received += 1
        with survived("reading a message"):
            self._receive(message.topic, bytes(message.payload))
