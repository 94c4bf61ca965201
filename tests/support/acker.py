"""The service's half of the delivery protocol, written from its description alone."""

import json

from tests.support.brokers import Outsider


class Acker(Outsider):
    """Applies each (stream, seq) once and in order, and acknowledges it."""

    def __init__(self, port, subject="anna", login=None):
        self.applied = []
        self.answering = True
        self.request = {}  # More fields for each `ack`.
        self._next = {}
        self._base = f"afwatch/{subject}"
        super().__init__(port, f"{self._base}/#", login=login)
        self.client.message_callback_add(f"{self._base}/rr", self._take)

    @property
    def rr_ms(self):
        return [rr_ms for message in list(self.applied) for rr_ms in message["rr_ms"]]

    @property
    def device(self):
        return ([{}, *self.on(f"{self._base}/device")])[-1]

    def _take(self, client, _data, raw):
        self.heard.append(raw)
        if not self.answering:
            return
        message = json.loads(raw.payload)
        stream = message["stream"]
        wanted = max(self._next.get(stream, 0), message["oldest"])
        if message["seq"] == wanted:
            self.applied.append(message)
            wanted += 1
        self._next[stream] = wanted
        if wanted:
            ack = {"stream": stream, "seq": wanted - 1} | self.request
            client.publish(f"{self._base}/ack", json.dumps(ack), qos=1)
