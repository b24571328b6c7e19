"""A bus controller for tests. It frames blocks by itself, so it checks the gateway's framing."""

from esbus import codec
from esbus.dialects import VTR

BREAK = b"\xff\x00\x00"
ACK, NAK, RST, SVC, TEN = (bytes([code]) for code in (0x04, 0x05, 0x07, 0x08, 0x09))


def h(text):
    return bytes.fromhex(text)


def block(data):
    count = len(data) % 256
    return bytes([0x02, count, *data, -(count + sum(data)) % 256])


def marked(data):
    return data.replace(b"\xff", b"\xff\xff")


class Wire:
    """Talks to one tributary through `exchange(marked bytes, count) -> plain bytes`."""

    def __init__(self, exchange, address, dialect=VTR):
        self.exchange = exchange
        self.dialect = dialect
        self.select = BREAK + marked(address.to_bytes(2))
        self.poll_address = BREAK + marked((address | 1).to_bytes(2))
        self._unread = []

    def poll(self):
        return self.exchange(self.poll_address, 1)

    def send_bytes(self, *blocks):
        for data in blocks:
            data = h(data) if isinstance(data, str) else data
            assert self.exchange(self.select + marked(block(data)), 1) == ACK

    def send(self, *texts):
        self.send_bytes(*(codec.encode(codec.parse(text, self.dialect)) for text in texts))

    def collect_bytes(self):
        """Every block that waits."""
        blocks, self._unread = self._unread, []
        while (status := self.poll()) != ACK:
            assert status in (SVC, RST, NAK)
            if status == SVC:
                start = self.exchange(self.select + TEN, 2)
                rest = self.exchange(b"", (start[1] or 256) + 1)
                assert start + rest == block(rest[:-1])
                self.exchange(ACK, 0)
                blocks.append(rest[:-1])
        return blocks

    def collect(self):
        blocks = self.collect_bytes()
        return [codec.show(m) for data in blocks for m in codec.decode(data, self.dialect)]

    def ask(self, data):
        """The one answer to these bytes, in hex. Older answers stay to be collected."""
        earlier = self.collect_bytes()
        self.send_bytes(data)
        (answer,) = self.collect_bytes()
        self._unread = earlier
        return answer.hex(" ").upper()

    def read(self, field):
        answer = self.ask(codec.encode(codec.parse(f"READ {field}", self.dialect)))
        (message,) = codec.decode(h(answer), self.dialect)
        return codec.show(message).removeprefix(f"I/F ITEM RESPONSE {field} ")

    def errors(self):
        """The codes of the ERRORs that wait. Nothing else may be waiting."""
        blocks = self.collect_bytes()
        assert all(data[0] == 0x29 for data in blocks), blocks
        return [data[1] for data in blocks]
