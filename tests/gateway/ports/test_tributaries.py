import random

from tests.support.studio import TWO_DECKS
from tests.support.wire import ACK, BREAK, NAK, h


async def test_a_block_that_is_cut_off_gets_nak_after_the_gap(studio):
    studio.vtr1.collect()
    assert studio.line.exchange(BREAK + h("82 80 02 05 43")) == b""
    await studio.run(seconds=0.09)
    assert studio.line.exchange(b"") == b""
    await studio.run(seconds=0.02)
    assert studio.line.exchange(b"") == NAK
    assert (studio.vtr1.poll(), studio.vtr1.poll(), studio.controls()) == (NAK, ACK, [])


async def test_a_pause_between_blocks_is_no_error(studio):
    studio.line.exchange(BREAK + h("82 80"))
    await studio.run(seconds=5)
    assert studio.line.exchange(h("02 01 20 DF")) == ACK


async def test_two_machines_can_share_an_address(build_studio):
    studio = await build_studio(TWO_DECKS.format(rate="25").replace("0x8282", "0x8280\nnumber = 3"))
    assert studio.vtr1.ask("07 03 43 22 61") == "07 03 23 61 43 00"
    assert studio.vtr1.ask("07 00 22 61") == "07 00 23 61 41 01"


async def test_time_flags_are_a_setting(build_studio):
    plain = await build_studio(rate="29.97df")
    flagged = await build_studio(TWO_DECKS.format(rate="29.97df") + "time_flags = true")
    assert plain.vtr1.ask("22 41") == "23 41 00 01 00 00 00"
    assert flagged.vtr1.ask("22 41") == "23 41 00 01 00 00 40"


async def test_after_garbage_and_random_messages_a_good_one_works(studio):
    dice = random.Random(1394)
    likely = h("00 00 01 01 02 03 22 24 26 27 28 30 3F 07 0B 10 61") + bytes(range(0x41, 0x54))
    for _ in range(3000):
        studio.line.exchange(dice.randbytes(dice.randint(0, 9)) + b"\x55\x55")
        studio.line.exchange(BREAK)
        studio.vtr1.send_bytes(bytes(dice.choices(likely, k=dice.randint(1, 12))))
        await studio.run(seconds=dice.random() / 20)
    studio.vtr1.send_bytes("03 21")
    studio.vtr1.collect_bytes()
    assert studio.vtr1.ask("22 21") == "23 21 02"
