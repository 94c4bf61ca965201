"""The routine packets of an aiomqtt connection, through paho's public interface.

aiomqtt confirms a message before our code has seen it, with no way to change that. The paho client
inside it can be told to wait.
"""

from collections.abc import Callable, Sequence

import aiomqtt

# Under half of the packet ids, so that a free one is never far.
MAX_UNCONFIRMED = 30_000

# Topic, payload, packet id (0 at QoS 0), and whether the broker had retained it.
OnMessage = Callable[[str, bytes, int, bool], None]


class PlainIo:
    """Make it before connecting, and call `take_over` once connected."""

    def __init__(self, client: aiomqtt.Client, on_message: OnMessage) -> None:
        self._paho = client._client
        client.pending_calls_threshold = MAX_UNCONFIRMED
        self._paho.manual_ack_set(True)
        self._paho.disable_logger()
        self._paho.max_inflight_messages_set(0)
        self._paho.max_queued_messages_set(MAX_UNCONFIRMED)
        self._paho.on_message = lambda _client, _data, message: on_message(
            message.topic, bytes(message.payload), message.mid if message.qos else 0, message.retain
        )

    def take_over(self) -> None:
        if self._paho.socket() is None:
            # aiomqtt forgets a disconnection that comes on the heels of the broker's welcome.
            raise aiomqtt.MqttError("it closed the connection at once")

    def send(self, topic: str, payload: bytes, retain: bool) -> None:
        """Publish at QoS 1. It is dropped if the broker has stopped confirming."""
        self._paho.publish(topic, payload, 1, retain)

    def confirm(self, packet_ids: Sequence[int]) -> None:
        for number in packet_ids:
            self._paho.ack(number, 1)

    def flush(self) -> None:
        """Hand paho whatever is held back, which here is nothing."""
