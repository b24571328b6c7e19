import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firewire.streams.am824 import FIREWORKS, RATES, Format, Quirk, Receiver, Transmitter
from firewire.streams.cip import Packet, PacketError


def ramp(sequence, number):
    return (-1) ** sequence * (sequence << 16 | number)


def packets(form, cycles):
    transmitter = Transmitter(form, ramp, source=2)
    return [transmitter.next_packet() for _ in range(cycles)]


def test_a_packet_has_the_layout_of_iec_61883_6():
    transmitter = Transmitter(Format(32_000, 3, frozenset({2}), blocking=False), ramp, source=2)
    transmitter.send_midi(2, 1, b"\xf8")
    # The transfer delay of 479.17 us is 3 cycles and 2,560 ticks.
    assert transmitter.next_packet() == Packet(
        1,
        bytes.fromhex(
            "02030000 90003a00"
            "40000000 40ff0000 80000000  40000001 40feffff 81f80000"
            "40000002 40fefffe 80000000  40000003 40fefffd 80000000"
        ),
    )
    assert transmitter.next_packet().payload[:8].hex() == "020300049000ffff"


def test_blocking_at_48_khz_sends_three_full_packets_in_four():
    sent = packets(Format(48_000, 1), 5)
    assert [p.payload[3:6].hex() for p in sent] == [
        "0090ff",
        "009002",
        "089002",
        "109002",
        "1890ff",
    ]
    assert [len(p.payload) for p in sent] == [8, 40, 40, 40, 8]


def test_fireworks_counts_to_the_end_of_a_packet_and_leaves_empty_ones_untagged():
    sent = packets(Format(48_000, 1, quirks=FIREWORKS), 3)
    assert [(p.tag, p.payload[3]) for p in sent] == [(0, 0), (1, 8), (1, 16)]
    with pytest.raises(PacketError, match="tag 0"):
        Receiver().take(sent[0])


def test_dice_sends_192_khz_as_96_with_two_samples_of_a_channel_side_by_side():
    payload = packets(Format(192_000, 2, quirks=Quirk.DUAL_WIRE), 2)[1].payload
    assert (payload[1], payload[5], len(payload)) == (4, 0x04, 8 + 16 * 16)
    assert payload[8:24].hex() == "400000004000000140ff000040feffff"


@pytest.mark.parametrize("quirks", [Quirk.NONE, FIREWORKS, Quirk.DUAL_WIRE])
@pytest.mark.parametrize("blocking", [True, False])
@pytest.mark.parametrize("rate", RATES)
def test_every_sample_midi_byte_and_time_arrives(rate, blocking, quirks):
    form = Format(rate, 3, frozenset({2}), blocking, quirks)
    transmitter = Transmitter(form, ramp)
    receiver = Receiver(quirks if form.samples_per_block == 2 else quirks & FIREWORKS)
    for stream in range(8):
        transmitter.send_midi(2, stream, bytes(range(stream, stream + 100)))
    sent = [transmitter.next_packet() for _ in range(160)]
    got = [receiver.take(packet) for packet in sent]
    samples = [sample for r in got for sample in r.audio.get(1, ())]
    assert (
        samples == [ramp(1, n) for n in range(len(samples))] and 0 <= rate // 50 - len(samples) < 32
    )
    assert {r.rate for r in got} - {None} == {rate} and not any(r.missed_blocks for r in got)
    assert max(len(packet.payload) for packet in sent) == form.largest_payload
    for stream in range(8):  # 20 ms of a MIDI cable is 62.5 bytes
        data = b"".join(r.midi.get((2, stream), b"") for r in got)
        assert data == bytes(range(stream, stream + len(data))) and 60 <= len(data) <= 63
    ticks = [(r.time[1] >> 12) * 3072 + (r.time[1] & 0xFFF) for r in got if r.time]
    steps = {(b - a) % (16 * 3072) for a, b in zip(ticks, ticks[1:], strict=False)}  # noqa: RUF007
    interval = {32_000: 8, 44_100: 8, 48_000: 8, 88_200: 16, 96_000: 16}.get(form.block_rate, 32)
    assert all(abs(step - interval * 24_576_000 / form.block_rate) < 1 for step in steps) and steps


def test_a_lost_packet_is_a_discontinuity_and_the_syt_names_its_block():
    sent, receiver = packets(Format(48_000, 1, blocking=False), 5), Receiver()
    got = [receiver.take(packet) for packet in (*sent[:2], *sent[3:])]
    assert [r.missed_blocks for r in got] == [0, 0, 6, 0]
    assert [r.time and r.time[0] for r in got] == [0, 2, None, 0]


@settings(max_examples=200)
@given(st.binary(max_size=40), st.sampled_from(["", "00020000900200"]), st.sampled_from(Quirk))
def test_garbage_is_decoded_or_named(noise, start, quirks):
    try:
        assert Receiver(quirks).take(Packet(1, bytes.fromhex(start) + noise)).missed_blocks == 0
    except PacketError as error:
        assert str(error)
