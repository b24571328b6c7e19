from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esbus.link import controller
from esbus.link.characters import frame_block
from esbus.link.counters import Counters
from esbus.link.marks import Unmarker
from esbus.link.tributary import Received, TributaryLink
from tests.support.wire import h

BREAK = "FF 00 00"


class Queue(deque):
    def has_block(self):
        return bool(self)

    take_block = deque.popleft


class Line:
    def __init__(self, *, fresh=False):
        self.waiting = {0x8280: Queue(), 0x8282: Queue()}
        self.link, self.unmarker, self.received = TributaryLink(self.waiting), Unmarker(), []
        if not fresh:
            self(f"{BREAK} 82 81 82 83")

    def __call__(self, data):
        answer = b""
        for event in self.link.feed(self.unmarker.feed(h(data))):
            if isinstance(event, Received):
                self.received.append((event.address, event.data.hex(" ")))
            else:
                answer += event
        return answer.hex(" ").upper()


def test_the_exchanges_in_the_maestro_manual():
    line = Line(fresh=True)
    assert line(f"{BREAK} 82 81") == "07"
    assert line("82 81") == "04"
    assert line("82 80 02 02 22 61 7B") == "04"
    assert line.received == [(0x8280, "22 61")]
    line.waiting[0x8280].append(h("23 61 03"))
    assert line(f"{BREAK} 82 81") == "08"
    assert line("82 80 09") == "02 03 23 61 03 76"
    assert line("04") == ""
    assert line("09") == "05"


@pytest.mark.parametrize(
    "block",
    ["02 02 22 45 97", "02 03 23 45 02 93", "02 03 3F 07 61 56", "02 06 3F 07 01 61 7F 02 D1"],
)
def test_the_manuals_other_blocks(block):
    assert frame_block(h(block)[2:-1]) == h(block)
    assert Line()(f"82 80 {block}") == "04"


def test_nothing_is_answered_before_break_or_after_anothers_select():
    line = Line(fresh=True)
    assert line("82 81") == ""
    assert line(f"{BREAK} 82 91 55 82 81") == "07"
    assert line("82 90 02 02 82 81 FB 82 81") == ""
    assert line(f"{BREAK} 82 83") == "07"


@pytest.mark.parametrize("bad", ["02 01 43 00", "02 01 FF 00 43"], ids=["checksum", "damaged"])
def test_a_bad_block_gets_nak_then_idle_and_shows_at_the_next_poll(bad):
    line = Line()
    assert line(f"82 80 {bad}") == "05"
    assert line("02 01 43 BC") == ""
    assert line(f"{BREAK} 82 81 82 81 82 83") == "05 04 04"
    assert line.received == []


def test_break_abandons_a_block():
    line = Line()
    assert line(f"82 80 02 05 43 {BREAK} 82 80 02 01 41 BE") == "04"
    assert line.received == [(0x8280, "41")]


def test_a_count_of_zero_is_256_bytes_and_ff_is_doubled():
    line = Line()
    assert line("82 80 02 00" + " FF FF" * 256 + " 00") == "04"
    assert line.received == [(0x8280, " ".join(["ff"] * 256))]


@pytest.mark.parametrize("instead_of_ack", ["05", f"{BREAK} 82 80"])
def test_a_block_that_was_not_acknowledged_is_sent_again(instead_of_ack):
    line = Line()
    line.waiting[0x8280] += [h("2D"), h("20")]
    assert line(f"82 80 09 {instead_of_ack} 09 04 09") == "02 01 2D D2 02 01 2D D2 02 01 20 DF"


@pytest.mark.parametrize("garbled_ack", ["FF 00 04", "44"])
def test_a_garbled_ack_shows_as_nak_before_the_block_is_offered_again(garbled_ack):
    line = Line()
    line.waiting[0x8280].append(h("2D"))
    assert line(f"82 80 09 {garbled_ack} {BREAK} 82 81 82 81") == "02 01 2D D2 05 08"


def test_esc_hands_the_line_over_until_break():
    assert Line()(f"82 80 03 09 82 81 {BREAK} 82 81") == "04 04"


@pytest.mark.parametrize(("join", "address"), [("81", "80 82"), ("C0", "81 80"), ("80", "81 FE")])
def test_a_group_takes_blocks_without_answering(join, address):
    line = Line()
    assert line(f"82 82 01 {join}") == "04"
    assert line(f"{BREAK} {address} 02 01 43 BC 09") == ""
    assert line(f"{BREAK} 82 82 01 00 {BREAK} {address} 02 01 41 BE") == "04"
    assert line.received == [(0x8282, "43")]


def test_all_call_reaches_everyone_and_its_errors_wait_for_the_poll():
    line = Line()
    assert line("80 80 02 01 43 BC 02 01 43 00") == ""
    assert line.received == [(0x8280, "43"), (0x8282, "43")]
    assert line(f"{BREAK} 82 81 82 83") == "05 05"


fragments = st.sampled_from(
    [BREAK, "82 80", "82 81", "80 80", "02 01 43 BC", "09", "04", "FF", "02"]
)
traffic = st.lists(fragments | st.binary(max_size=3).map(bytes.hex), max_size=30).map(" ".join)


@settings(max_examples=300)
@given(traffic, st.integers(1, 7))
def test_chunking_changes_nothing_and_a_break_mends_everything(data, size):
    whole, pieces, raw = Line(), Line(), h(data)
    answers = [pieces(raw[i : i + size].hex()) for i in range(0, len(raw), size)]
    assert " ".join(filter(None, answers)) == whole(data)
    assert pieces.received == whole.received
    whole(f"55 55 {BREAK}")
    assert whole("82 82 02 01 41 BE") == "04"


def play(exchange, *answers):
    """What the controller sends, given these answers to its reads, and its result."""
    sent, answers, reply = [], iter(answers), None
    try:
        while True:
            turn = exchange.send(reply)
            sent.append("BREAK " * turn.after_break + turn.data.hex(" ").upper())
            reply = h(next(answers)) if turn.expect else b""
    except StopIteration as end:
        return " ".join(filter(None, sent)), end.value


def test_the_controller_asks_again_for_a_damaged_block():
    sent, data = play(
        controller.collect(0x8280, Counters()), "02", "01", "2D 00", "02", "01", "2D D2"
    )
    assert (sent, data) == ("BREAK 82 80 09 05 BREAK 82 80 09 04", h("2D"))


def test_the_controller_repeats_a_block_after_nak_but_not_after_silence():
    counters = Counters()
    sent, _ = play(controller.deliver(0x8280, h("43"), counters), "05", "04")
    assert (counters.blocks_sent, counters.naks, counters.resends) == (1, 1, 1)
    assert sent == "BREAK 82 80 02 01 43 BC BREAK 82 80 02 01 43 BC"
    with pytest.raises(controller.LinkError):
        play(controller.deliver(0x8280, h("43"), counters), "", "04")
