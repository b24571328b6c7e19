"""The VTR virtual machine (Supplement 2)."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

from esbus.dialects import VTR, vtr
from esbus.dialects.common import SuccessLevel
from esbus.dialects.vtr import EditField, RecordMode, Switch, TapeCode, Validity
from esbus.table import Entry, Field, Keyword, Message
from esbus.timecode import Timecode
from gateway.machines import processes
from gateway.machines.deck_machine import DeckMachine
from gateway.machines.events import Plan, clash
from gateway.machines.recorder import Recorder
from gateway.machines.request import Request
from gateway.machines.vtr_recording import VtrRecordRules
from gateway.refusal import Cause, Refusal
from gateway.timescale import TimeScale
from gateway.transports import moves
from gateway.transports.moves import Motion, Move
from gateway.transports.timed import TimedMove
from gateway.transports.transport import Transport

_TIMERS = {TapeCode.TT1: vtr.TT1, TapeCode.TT2: vtr.TT2}
_KEYWORD_FOR = {
    Motion.STOPPED: vtr.STOP,
    Motion.PLAYING: vtr.STD_PLAY,
    Motion.RECORDING: vtr.STD_PLAY,
    Motion.WINDING: vtr.SHUTTLE,
    Motion.EJECTED: vtr.EJECT,
}
_REFUSED: dict[str, tuple[Entry, ...]] = {
    "AV/C has no command for the servo reference": (
        vtr.SERVO_REFERENCE_SELECT,
        vtr.SERVO_REFERENCE_TALLY,
    ),
    "DV is component video and has no colour frame": (
        vtr.COLOUR_FRAMER_SELECT,
        vtr.COLOUR_FRAMER_TALLY,
    ),
    "AV/C has no tracking or tape tension control": (
        vtr.TRACKING_SELECT,
        vtr.TRACKING_SELECTION_TALLY,
        vtr.ANTI_CLOG_CONTROL,
        vtr.ANTI_CLOG_CONTROL_TALLY,
    ),
    "AV/C has no monitoring switches": (
        vtr.PLAYBACK_CHANNEL_SELECT,
        vtr.PLAYBACK_CHANNEL_TALLY,
        vtr.CHANNEL_MUTE_SELECT,
        vtr.CHANNEL_MUTE_TALLY,
        vtr.TAPE_EE_SELECT,
        vtr.TAPE_EE_TALLY,
    ),
    "the deck runs its own timecode generator": (
        vtr.TCG_LTC_TIME_SOURCE_SELECT,
        vtr.TCG_LTC_TIME_SOURCE_TALLY,
        vtr.TCG_VITC_TIME_SOURCE_SELECT,
        vtr.TCG_VITC_TIME_SOURCE_TALLY,
        vtr.TIMECODE_TO_TAPE_LTC,
        vtr.TIMECODE_TO_TAPE_VITC,
    ),
    "no dependable AV/C bytes for user bits are known": (
        vtr.TCG_LTC_USERBIT_SOURCE_SELECT,
        vtr.TCG_LTC_USERBIT_SOURCE_TALLY,
        vtr.TCG_VITC_USERBIT_SOURCE_SELECT,
        vtr.TCG_VITC_USERBIT_SOURCE_TALLY,
        vtr.USERBITS_FROM_TAPE_LTC,
        vtr.USERBITS_FROM_TAPE_VITC,
        vtr.USERBITS_TO_TAPE_LTC,
        vtr.USERBITS_TO_TAPE_VITC,
    ),
}


class VtrMachine(DeckMachine):
    dialect = VTR
    refused: ClassVar[Mapping[Entry, str]] = {
        **DeckMachine.refused,
        **{entry: reason for reason, entries in _REFUSED.items() for entry in entries},
    }

    def __init__(self, name: str, transport: Transport) -> None:
        super().__init__(name, transport)
        self.rules = VtrRecordRules(transport.monitor, lambda: self.settings)
        self.recorder = Recorder(self.motion, self.rules)
        self._rehearsing = 0
        self._timer_zeros: dict[Field, int] = {}
        self._stepping = processes.Stepping()
        self.add_single_moves(
            {
                vtr.STOP: lambda _: moves.STOP,
                vtr.STD_PLAY: lambda _: moves.PLAY,
                vtr.EJECT: lambda _: moves.EJECT,
                vtr.VARIABLE_PLAY: lambda m: self.at_speed(m["speed"], with_picture=True),
                vtr.VISIBLE_FAST: lambda m: self.at_speed(m["speed"], with_picture=True),
                vtr.TAPE_SPEED_OVERRIDE: lambda m: self.at_speed(m["speed"], with_picture=True),
                vtr.SHUTTLE: lambda m: self.at_speed(m["speed"], with_picture=False),
            }
        )
        self.first_moves[vtr.SYNC] = lambda _: self._sync_move()
        self.commands |= {
            vtr.TAPE_SPEED_OVERRIDE: self._override_speed,
            vtr.STEP: self._step,
            vtr.TARGET_SEARCH: lambda r: self._search(r, self._on_tape(r["tape_code"])),
            vtr.PREROLL_SEARCH: self._preroll_search,
            vtr.SYNC: self._sync,
            vtr.CHASE: self._chase,
            vtr.READY_SELECT: self._select_ready,
            vtr.RECORD_MODE_SELECT: self._select_record_mode,
            vtr.ENTRY: self._enter,
            vtr.EXIT: self._exit,
            vtr.TAPE_CODE_SELECT: self._select_tape_code,
            vtr.EDIT_FIELD_SELECT: self._select_edit_field,
            vtr.PRESET: self._preset,
        }
        self.readers |= {
            vtr.LTC_FROM_TAPE: self._code_from_tape,
            vtr.VITC_FROM_TAPE: self._code_from_tape,
            vtr.SELECTED_TAPE_CODE: self._selected_tape_code,
            vtr.TT1: lambda: self._count(vtr.TT1),
            vtr.TT2: lambda: self._count(vtr.TT2),
            vtr.READY_TALLY: self._ready,
            vtr.CHANNEL_RECORD_STATUS: lambda: self.recorder.recording_channels,
            vtr.TMC_TALLY: lambda: {"keyword": self.motion.keyword, "success": self.motion.level},
            vtr.VELOCITY_TALLY: lambda: self.tracker.speed if self.online else 0.0,
        }

    def keyword_for(self, state: Move) -> Keyword:
        usual = vtr.VISIBLE_FAST if abs(state.speed) > 1 else vtr.VARIABLE_PLAY
        return _KEYWORD_FOR.get(state.motion, usual)

    def lacks(self, entry: Entry) -> str | None:
        can = self.transport.monitor.moves
        if entry in (vtr.ENTRY, vtr.EXIT, vtr.RECORD_MODE_SELECT) and moves.RECORD not in can:
            return "the deck is a player"
        if entry is vtr.EJECT and moves.EJECT not in can:
            return "the deck cannot eject by remote control"
        if entry is vtr.STEP and not any(m.step or 0 < m.speed < 1 for m in can):
            return "the deck has neither frame steps nor slow motion"
        return None

    def status(self) -> dict[str, Any]:
        return super().status() | {
            "record_mode": self.rules.mode.name.lower(),
            "recording": vtr.CHANNELS.to_json(self.recorder.recording_channels),
            "rehearsing": vtr.CHANNELS.to_json(self._rehearsing),
        }

    def refresh(self) -> None:
        self.recorder.review()
        if self.rules.mode is not RecordMode.REHEARSAL or not self.transport.intent.at_play_speed:
            self._rehearsing = 0
        if len(self._timer_zeros) < len(_TIMERS) and (frame := self.frame) is not None:
            self._timer_zeros = dict.fromkeys(_TIMERS.values(), frame) | self._timer_zeros
            self.events.redefine()
        super().refresh()

    def reset(self, request: Request) -> None:
        super().reset(request)
        self._timer_zeros.clear()

    # Events

    def locate(self, source: Field, trigger: Timecode) -> tuple[TimeScale, int]:
        if source is vtr.SELECTED_TAPE_CODE:
            source = self._tape_code()
        if source in (vtr.LTC_FROM_TAPE, vtr.VITC_FROM_TAPE, *_TIMERS.values()):
            return self.tracker, self.rate.field(trigger) + 2 * self._timer_zeros.get(source, 0)
        return super().locate(source, trigger)

    def starts_recording(self, command: Message) -> bool:
        return command.keyword is vtr.ENTRY

    def ends_recording(self, command: Message) -> bool:
        return command.keyword in (vtr.EXIT, vtr.STOP)

    def reconcile(self, earlier: Message, later: Message) -> Message | None:
        if {earlier.keyword, later.keyword} == {vtr.ENTRY, vtr.EXIT}:
            left = earlier["channels"] & ~later["channels"]
            # An EXIT that an earlier recording may need is never cleared.
            alone = not self.is_recording and self.events.count(vtr.ENTRY) == 1
            if later.keyword is vtr.EXIT and left != earlier["channels"] and alone:
                raise clash(earlier, later)
            # The later one has the last word on its channels (chapter 2, general note 2).
            return earlier.keyword(channels=left) if left else None
        return super().reconcile(earlier, later)

    def planning_conditions(self) -> Hashable:
        return (
            super().planning_conditions(),
            self.rules.mode,
            self.rules.mask,
            self.recorder.channels,
            self.motion.lag,
            self.settings[vtr.SYNC_VELOCITY],
        )

    def plan(self, commands: Sequence[Message]) -> list[Plan]:
        plans, recording = [], self.recorder.channels
        for command in commands:
            if command.keyword in (vtr.ENTRY, vtr.EXIT):
                plan, recording = self._plan_edit(command, recording)
            elif command.keyword.motion:
                plan, recording = self.plan_motion(command), 0
            else:
                plan = Plan()
            plans.append(plan)
        return plans

    def _plan_edit(self, command: Message, before: int) -> tuple[Plan, int]:
        try:
            if command.keyword is vtr.ENTRY:
                after = self.rules.after_entry(before, command["channels"])
            else:
                after, _ = self.rules.after_exit(before, command["channels"])
            move = self.recorder.move_between(before, after)
            sender = TimedMove.prepare(self.transport, move) if move else None
        except Refusal:  # It is raised again at the trigger, if it still holds then.
            sender, after = None, before
        return self.plan_edit(sender), after

    # Tape codes

    def _tape_code(self) -> Field:
        return _TIMERS.get(self.settings[vtr.TAPE_CODE_SELECTION_TALLY], vtr.LTC_FROM_TAPE)

    def _zero(self) -> int:
        """The timecode at which the selected tape code reads zero."""
        return self._timer_zeros.get(self._tape_code(), 0)

    def _on_tape(self, label: Timecode) -> int:
        return self.rate.frame(label) + self._zero()

    def _count(self, code: Field) -> Timecode:
        frame = self.frame
        return self.rate.label(0 if frame is None else frame - self._timer_zeros.get(code, 0))

    def _validity(self) -> Validity:
        if self.tracker.has_timecode:
            return Validity.VALID
        return Validity.NOT_VALID if self.tracker.origin is None else Validity.DERIVED

    def _code_from_tape(self) -> dict[str, Any]:
        return {"validity": self._validity(), "time": self._count(vtr.LTC_FROM_TAPE)}

    def _selected_tape_code(self) -> dict[str, Any]:
        identifier = vtr.TapeCodeIdentifier(self.settings[vtr.TAPE_CODE_SELECTION_TALLY])
        if self._validity() is Validity.NOT_VALID:
            identifier = vtr.TapeCodeIdentifier.INVALID
        return {"identifier": identifier, "time": self._count(self._tape_code())}

    def _select_tape_code(self, request: Request) -> None:
        code = TapeCode.LTC if request["code_type"] is TapeCode.LOCAL else request["code_type"]
        self.settings[vtr.TAPE_CODE_SELECTION_TALLY] = code
        self.events.redefine()

    # Motion

    def _search(self, request: Request, target: int) -> None:
        within = self.settings[vtr.PARKING_ACCURACY] // 2
        self.start_process(request, processes.search, target, within)

    def _preroll(self) -> int:
        return self.rate.duration(self.settings[vtr.PREROLL_DURATION])

    def _preroll_search(self, request: Request) -> None:
        run_up = round(self._preroll() * self.settings[vtr.SYNC_VELOCITY])
        self._search(request, self._on_tape(self.settings[vtr.SYNC_POINT]) - run_up)

    def _sync_move(self) -> Move:
        if self.settings[vtr.SYNC_VELOCITY] != 1:
            raise Refusal(Cause.NOT_EQUIPPED, "the deck holds only a SYNC VELOCITY of 1.")
        return moves.PLAY

    def _allowed_error(self) -> float:
        return float(max(self.settings[vtr.SYNCHRONISM_ACCURACY] / 2, processes.ON_THE_FRAME))

    def _sync(self, request: Request) -> None:
        self._sync_move()
        point = self._on_tape(self.settings[vtr.SYNC_POINT])
        self.start_sync(request, point, self._preroll(), self._allowed_error())

    def _chase(self, request: Request) -> None:
        offset = self.rate.offset(request["offset"])
        self.start_process(
            request,
            processes.chase,
            self.timeline,
            lambda: offset + self._zero(),
            self._allowed_error(),
        )

    def _override_speed(self, request: Request) -> None:
        if self.at_speed(request["speed"], with_picture=True) != moves.PLAY:
            self.start_single_move(request)
            return
        self._stepping = processes.Stepping()
        self.start_process(request, processes.override_speed, request["speed"], self._stepping)

    def _step(self, request: Request) -> None:
        keyword, frames = self.motion.keyword, request["fields"] / 2
        if keyword is vtr.TAPE_SPEED_OVERRIDE and not self.motion.is_steady:
            self._stepping.frames += frames
            return
        if keyword is not vtr.STEP or self.motion.level is SuccessLevel.FAILURE:
            if self.transport.intent.motion is not Motion.STILL:
                raise Refusal(Cause.WRONG_STATE, "STEP needs a still: send VARIABLE PLAY 0 first.")
            self._stepping = processes.Stepping()
        self.start_process(request, processes.step, self._stepping)
        self._stepping.frames += frames

    def _ready(self) -> Switch:
        at_rest = self.transport.monitor.state in (moves.STOP, moves.EJECT)
        return Switch(self.online and not at_rest)

    def _select_ready(self, request: Request) -> None:
        """A deck starts soonest from pause, so that is what ready means for a stopped tape."""
        now, wanted = (moves.STOP, moves.PAUSE) if request["switch"] else (moves.PAUSE, moves.STOP)
        self.transport.check(wanted)
        if self.transport.intent == now and self.motion.is_steady:
            self.motion.move(request, wanted, vtr.STOP)

    # Recording and settings

    def _select_record_mode(self, request: Request) -> None:
        self.settings[vtr.RECORD_MODE_TALLY] = request["mode"]

    def _enter(self, request: Request) -> None:
        if self.rules.mode is RecordMode.REHEARSAL:
            channels = self.rules.after_entry(self._rehearsing, request["channels"])
            self.rules.check_selection(channels)
            self._rehearsing = channels
        else:
            channels = self.rules.after_entry(self.recorder.channels, request["channels"])
            self.recorder.change(request, channels)

    def _exit(self, request: Request) -> None:
        self._rehearsing &= ~request["channels"]
        left, took_more = self.rules.after_exit(self.recorder.channels, request["channels"])
        if left != self.recorder.channels or request.sent:
            self.recorder.change(request, left)
        if took_more:
            raise Refusal(
                Cause.NOT_EQUIPPED, "the other channels cannot go on alone, so all ended."
            )

    def _select_edit_field(self, request: Request) -> None:
        if request["mode"] not in (EditField.FIELD_1, EditField.LOCAL):
            raise Refusal(Cause.NOT_EQUIPPED, "DV records whole frames, so edits are on field 1.")

    def _preset(self, request: Request) -> None:
        field, value = request["item"].field, request["item"].value
        if not field.presettable:
            raise Refusal(Cause.INVALID_ARGUMENT, f"{field.name} cannot be preset.")
        if field in _TIMERS.values():
            if (frame := self.frame) is None:
                self.transport.check(moves.PLAY)
                raise Refusal(Cause.WRONG_STATE, "the timers count timecode, and there is none.")
            self._timer_zeros[field] = frame - self.rate.frame(value)
            self.events.redefine()
            return
        if field is vtr.SYNC_POINT:
            self.rate.frame(value)
        is_accuracy = field in (vtr.PARKING_ACCURACY, vtr.SYNCHRONISM_ACCURACY)
        local = is_accuracy and value == vtr.LOCALLY_SPECIFIED
        self.settings[field] = field.default if local else value
