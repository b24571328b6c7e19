"""What the dialects of machines that move a medium have in common."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from esbus.table import Keyword, Message
from firewire.clock import SECOND
from gateway.machines import processes
from gateway.machines.events import Plan
from gateway.machines.machine import Machine
from gateway.machines.motion import MotionControl
from gateway.machines.request import Request
from gateway.refusal import Cause, Refusal
from gateway.transports import moves
from gateway.transports.moves import PLAY, STOP, Move
from gateway.transports.timed import TimedMove
from gateway.transports.transport import Transport

SHUTDOWN_PATIENCE = 3 * SECOND

log = logging.getLogger(__name__)


class DeckMachine(Machine, ABC):
    def __init__(self, name: str, transport: Transport) -> None:
        super().__init__(name, transport.timebase)
        self.transport = transport
        self.tracker = transport.tracker
        self.motion = MotionControl(name, transport, self.keyword_for)
        self.first_moves: dict[Keyword, Callable[[Message], Move]] = {}
        """For each command that starts with a known move, which the engine can send."""
        transport.changed.connect(self.refresh)
        transport.lost.connect(self.announce_failure)
        transport.stuck_in_record.connect(self._raise_alarm)
        self.motion.changed.connect(self.refresh)
        self.motion.broken_off.connect(self._drop_entries)

    @abstractmethod
    def keyword_for(self, state: Move) -> Keyword:
        """The motion command to tally for a state that the deck entered by itself."""

    @property
    def online(self) -> bool:
        return self.transport.monitor.online

    @property
    def is_recording(self) -> bool:
        return self.transport.intent.records

    @property
    def frame(self) -> int | None:
        return self.tracker.frame(self.timebase.clock.now())

    def status(self) -> dict[str, Any]:
        monitor, frame = self.transport.monitor, self.frame
        return super().status() | {
            "state": monitor.state.motion.value if self.online else "offline",
            "timecode": None if frame is None else str(self.rate.label(frame)),
            "speed": round(self.tracker.speed, 2) if self.online else 0,
            "tally": {
                "command": self.motion.keyword.slug,
                "success": self.motion.level.name.lower(),
            },
            "write_protected": bool(monitor.medium and monitor.medium.write_protected),
            "problem": None if self.online else monitor.why_offline,
        }

    def reset(self, request: Request) -> None:
        super().reset(request)
        self.motion.abandon()

    async def close(self) -> None:
        await super().close()
        self.timebase.engine.collect()
        self.motion.abandon()
        if not await self.transport.leave_record(SHUTDOWN_PATIENCE):
            log.error("%s: the deck may still be recording. Press its STOP key.", self.name)
        self.transport.changed.disconnect(self.refresh)
        self.transport.lost.disconnect(self.announce_failure)
        self.transport.monitor.close()

    def planning_conditions(self) -> Hashable:
        monitor = self.transport.monitor
        return (
            monitor.channel,
            monitor.online,
            monitor.state == moves.EJECT,
            monitor.medium,
            monitor.moves,
            self.transport.guarding,
        )

    def plan_motion(self, command: Message) -> Plan:
        lead = self.transport.latency.play
        if command.keyword not in self.first_moves:
            return Plan(lead)
        try:
            move = self.first_moves[command.keyword](command)
            return Plan(lead, TimedMove.prepare(self.transport, move))
        except Refusal:  # It is raised again at the trigger, if it still holds then.
            return Plan(lead)

    def plan_edit(self, sender: TimedMove | None) -> Plan:
        return Plan(self.transport.latency.record, sender, edit_lag=self.motion.lag)

    def add_single_moves(self, table: dict[Keyword, Callable[[Message], Move]]) -> None:
        self.first_moves |= table
        self.commands |= dict.fromkeys(table, self.start_single_move)

    def start_single_move(self, request: Request) -> None:
        move = self.first_moves[request.message.keyword](request.message)
        if move in (STOP, moves.EJECT) and not request.timing:
            self._drop_entries(Refusal(Cause.INTERRUPTED, "the tape was stopped."))
        self.motion.move(request, move)

    def at_speed(self, speed: float, *, with_picture: bool) -> Move:
        move = moves.nearest(self.transport.monitor.moves, speed, with_picture=with_picture)
        if move is None:
            raise Refusal(Cause.NOT_EQUIPPED, "the deck cannot play in that direction.")
        return move

    def start_process(self, request: Request, process: Callable[..., Any], *args: object) -> None:
        self.transport.check(PLAY)
        self.motion.run(request, partial(process, *args))

    def start_sync(self, request: Request, point: int, preroll: int, allowed: float) -> None:
        """The preroll starts at the command's trigger, or else on its arrival."""
        start = request.timing.trigger_at if request.timing else self.timebase.clock.now()
        self.motion.servo.disarm()
        play = request.sent or self.transport.start(PLAY)
        at = start + self.rate.frames_to_ns(preroll)
        self.start_process(request, processes.sync, play, point, at, allowed)

    def _drop_entries(self, why: Refusal) -> None:
        self.events.drop_entries(Refusal(why.cause, f"the record entry was dropped: {why}"))

    def _raise_alarm(self) -> None:
        log.error("%s: the deck does not leave record. Press its STOP key.", self.name)
        self.announce_failure()
