import asyncio

import pytest

from firewire.avc import tape
from firewire.avc.frames import Response, ResponseCode
from firewire.avc.general import find_subunits
from firewire.bus import BusError, Rcode
from firewire.fcp import FcpChannel, FcpError
from firewire.sim.bus import SimBus
from tests.support.shim import dv_deck
from tests.support.wire import h


class Bench:
    def __init__(self):
        self.clock = asyncio.get_running_loop().clock
        self.bus, self.device = SimBus(self.clock), dv_deck(1, self.clock)
        self.bus.plug(self.device)
        self.channel = FcpChannel(self.bus.nodes[1])

    def frames(self):
        return [request.frame.hex(" ").upper() for request in self.device.received]

    def ask(self, command):
        return self.channel.send(command).answer()

    def be_busy(self, times):
        write, left = self.device.write, iter(range(times))

        def busy_write(*args):
            if next(left, None) is not None:
                raise BusError(Rcode.BUSY)
            write(*args)

        self.device.write = busy_write


@pytest.fixture
async def bench():
    bench = Bench()
    yield bench
    bench.bus.close()


@pytest.mark.parametrize(
    ("command", "frame"),
    [
        (tape.TRANSPORT_STATE, "01 20 D0 7F"),
        (tape.TIME_CODE, "01 20 51 71 FF FF FF FF"),
        (tape.search((1, 2, 3, 4)), "00 20 51 20 04 03 02 01"),
        (tape.PLAY.command, "00 20 C3 75"),
        (tape.PAUSE.command, "00 20 C3 7D"),
        (tape.STOP.command, "00 20 C4 60"),
        (tape.REWIND.command, "00 20 C4 65"),
        (tape.NEXT_FRAME.command, "00 20 C3 30"),
        (tape.PREVIOUS_FRAME.command, "00 20 C3 40"),
        (tape.RECORD.command, "00 20 C2 75"),
        (tape.EJECT.command, "00 20 C1 60"),
    ],
)
def test_commands_are_the_frames_that_dvcont_sends(command, frame):
    assert command.frame == h(frame)


@pytest.mark.parametrize(
    ("frame", "label"),
    [
        ("0C 20 51 71 04 03 02 01", (1, 2, 3, 4)),
        ("0C 20 51 71 44 83 82 C1", (1, 2, 3, 4)),
        ("0C 20 51 71 FF FF FF FF", None),
        ("0C 20 51 71 7F 03 02 01", None),
        ("0C 20 51 71 0A 03 02 01", None),
        ("0A 20 51 71 04 03 02 01", None),
        ("0C 20 51 71", None),
    ],
)
def test_timecode_answers(frame, label):
    assert tape.read_time_code(Response.from_frame(h(frame))) == label


@pytest.mark.parametrize(
    ("operands", "medium"),
    [("32 30", tape.Medium(True, False)), ("32 31", tape.Medium(True, True)),
     ("60 7F", tape.Medium(False, False)), ("7E 7F", None)],
)  # fmt: skip
def test_medium_answers(operands, medium):
    assert tape.read_medium(Response.from_frame(h(f"0C 20 DA {operands}"))) == medium


async def test_one_command_is_in_flight_and_controls_go_first(bench):
    commands = (tape.TIME_CODE, tape.TRANSPORT_STATE, tape.PLAY.command)
    await asyncio.gather(*map(bench.ask, commands))
    assert [frame[6:8] for frame in bench.frames()] == ["51", "C3", "D0"]
    first, second, third = (request.at for request in bench.device.received)
    assert second - first == third - second == bench.device.response_time


async def test_interim_frees_the_slot(bench):
    search = bench.channel.send(tape.search((1, 30, 0, 0)))
    assert (await search.answer()).code is ResponseCode.INTERIM
    assert tape.read_time_code(await bench.ask(tape.TIME_CODE)) == (1, 0, 0, 0)
    assert not search.finished
    assert (await search.final_answer()).code is ResponseCode.ACCEPTED
    assert bench.device.deck.timecode == "01:30:00:00"


@pytest.mark.parametrize(
    ("state", "tries"), [(tape.PLAY, 3), (tape.NEXT_FRAME, 1), (tape.RECORD, 1)]
)
async def test_only_a_harmless_command_is_resent_to_a_silent_deck(bench, state, tries):
    bench.device.handle = lambda request: None
    with pytest.raises(FcpError, match="does not answer"):
        await bench.ask(state.command)
    assert len(bench.frames()) == tries


async def test_a_relative_command_is_resent_if_it_was_certainly_not_taken(bench):
    bench.be_busy(times=2)
    assert (await bench.ask(tape.NEXT_FRAME.command)).code is ResponseCode.ACCEPTED
    assert bench.frames() == ["00 20 C3 30"]


async def test_a_deck_that_stays_busy_is_given_up(bench):
    bench.be_busy(times=100)
    with pytest.raises(FcpError, match="busy"):
        await bench.ask(tape.STOP.command)


async def test_a_command_is_resent_after_a_bus_reset(bench):
    exchange = bench.channel.send(tape.PLAY.command)
    await asyncio.sleep(0.001)
    bench.bus.reset()
    assert (await exchange.answer()).code is ResponseCode.ACCEPTED
    assert bench.frames() == ["00 20 C3 75"] * 2


async def test_a_stray_answer_is_not_taken_for_ours(bench):
    exchange = bench.channel.send(tape.STOP.command)
    for stray in ("09 20 C4 75", "09 18 C4 60", "0C 20 C4 60", "09", "F9 20 C4 60"):
        bench.device.write_fcp_response(h(stray))
    assert exchange.outcome is None


async def test_the_queue_is_bounded(bench):
    exchanges = [bench.channel.send(tape.TIME_CODE) for _ in range(100)]
    with pytest.raises(FcpError, match="too many"):
        await exchanges[-1].answer()


@pytest.mark.parametrize("answers_subunit_info", [True, False])
async def test_a_tape_subunit_is_found_either_way(bench, answers_subunit_info):
    if not answers_subunit_info:
        bench.device.handle_for_unit = lambda request: None
    assert [subunit.address for subunit in await find_subunits(bench.channel)] == [0x20]
    assert bench.frames()[0] == "01 FF 31 07 FF FF FF FF"
