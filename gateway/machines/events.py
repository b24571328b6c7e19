"""A machine's events (Supplement 1, part 2, chapter 1, section 9).

An event is a list of steps, one for each command that it comes to. `replan` asks the machine what
each step needs ahead of its frame, compares that with what is armed, and arms the difference. The
machine calls it whenever the answer might have changed.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Protocol

from esbus.codec import encode, show
from esbus.dialects import common
from esbus.table import Field, Keyword, Message
from esbus.timecode import Timecode
from firewire.clock import MS
from gateway.machines.request import Controller, Timing
from gateway.refusal import Cause, Refusal
from gateway.timescale import Timebase, TimeScale
from native.engine import Outcome, Report, Timeline

BUFFER_BYTES = 4096
MAX_STEPS = 2048
SETTING_LEAD = 40 * MS
"""How far a setting runs ahead of a later command on its trigger, which may depend on it."""

log = logging.getLogger(__name__)


class Armed(Protocol):
    def cancel(self) -> bool:
        """False if it has fired."""


class Sender(Protocol):
    """Something that the engine can send. Equal senders send the same."""

    def arm(
        self, timeline: Timeline, position: int, fired: Callable[[Report, Any], None]
    ) -> Armed: ...


@dataclass(frozen=True)
class Plan:
    """What a command needs in order to take effect at its trigger."""

    lead: int = 0
    sender: Sender | None = None
    edit_lag: int | None = None
    """For an edit, which falls on a whole frame of the tape: how late the tape's frames start."""


class Host(Protocol):
    name: str
    keeps_order: ClassVar[bool]

    @property
    def is_recording(self) -> bool: ...

    def locate(self, source: Field, trigger: Timecode) -> tuple[TimeScale, int]:
        """The scale that a field counts on, and the trigger's place on it, in fields of the day."""

    def counts_on_medium(self, source: Field) -> bool: ...

    def check(self, message: Message) -> None: ...

    def expand(self, action: Message) -> list[Message]: ...

    def admits(self, command: Message, controller: Controller) -> bool: ...

    def plan(self, commands: Sequence[Message]) -> list[Plan]:
        """For commands in the order in which they will happen."""

    def starts_recording(self, command: Message) -> bool: ...

    def ends_recording(self, command: Message) -> bool: ...

    def reconcile(self, earlier: Message, later: Message) -> Message | None:
        """What is left of a command when another joins it on its trigger. Raises if they clash."""

    def submit(self, message: Message, controller: Controller, timing: Timing | None) -> object: ...

    def refresh(self) -> None: ...


def clash(earlier: Message, later: Message) -> Refusal:
    names = f"{earlier.keyword.name} and {later.keyword.name}"
    return Refusal(Cause.WRONG_STATE, f"{names} had one trigger, so both were cleared.")


@dataclass(eq=False)
class _Event:
    definition: Message
    controller: Controller
    scale: TimeScale
    trigger: int
    private: bool = False
    steps: list[_Step] = field(default_factory=list)
    commands: list[Message] = field(default_factory=list)

    @property
    def key(self) -> Hashable:
        return self if self.private else int(self.definition["name"])


@dataclass(eq=False)
class _Step:
    event: _Event
    command: Message
    target: int | None = None
    """The field at which it is due, while its scale runs."""
    armed: Armed | None = None
    armed_as: tuple[Sender | None, int] | None = None

    def disarm(self) -> bool:
        """False if it has fired, in which case its report is on the way."""
        if self.armed and not self.armed.cancel():
            return False
        self.armed = self.armed_as = None
        return True


class Events:
    def __init__(self, host: Host, timebase: Timebase) -> None:
        self._host = host
        self._timebase = timebase
        self._rate = timebase.rate
        self._events: dict[Hashable, _Event] = {}
        self._scales: set[TimeScale] = set()

    @property
    def free_bytes(self) -> int:
        return BUFFER_BYTES - sum(len(encode(e.definition)) for e in self._named())

    def __len__(self) -> int:
        return len(self._named())

    def commands(self, keyword: Keyword) -> list[Message]:
        return [step.command for step in self._steps() if step.command.keyword is keyword]

    def define(self, definition: Message, controller: Controller) -> None:
        name = definition["name"]
        if name == common.ALL:
            raise Refusal(Cause.INVALID_ARGUMENT, "event names run from 1 to 255.")
        scale, trigger = self._host.locate(definition["source"], definition["trigger"])
        event = _Event(definition, controller, scale, trigger)
        self._fill(event, self._host.expand(definition["action"]))
        self._add(event)

    def schedule(
        self, command: Message, scale: TimeScale, trigger: int, controller: Controller
    ) -> Callable[[], None]:
        """A private event, at a field of the day on any scale. Returns what cancels it.

        It has no name, so no controller can recall, clear or replace it.
        """
        label = scale.rate.label(trigger // 2)
        definition = common.DEFINE_EVENT(
            name=common.ALL, source=common.TIMELINE_TIME, trigger=label, action=command
        )
        event = _Event(definition, controller, scale, trigger, private=True)
        self._host.check(command)
        self._fill(event, [command])
        self._add(event)
        return lambda: self._cancel([event])

    def clear(self, name: int) -> None:
        self._cancel([event for event in self._named() if name in (common.ALL, event.key)])

    def close(self) -> None:
        self._cancel(list(self._events.values()))

    def recall(self, name: int) -> list[Message]:
        if name != common.ALL and name not in self._events:
            raise Refusal(Cause.INVALID_ARGUMENT, f"event {name} is not pending.")
        definitions = (e.definition for e in self._named() if name in (common.ALL, e.key))
        return [
            common.EVENT_RESPONSE(**d.args) for d in sorted(definitions, key=lambda d: d["name"])
        ]

    def drop_entries(self, refusal: Refusal) -> None:
        entries = [step for step in self._steps() if self._host.starts_recording(step.command)]
        for step in self._remove(entries):
            self._report(step.event, refusal)
        self.replan()

    def redefine(self) -> None:
        """Procedures or tape codes have changed, and with them what events may mean."""
        for event in self._named():
            definition = event.definition
            try:
                place = self._host.locate(definition["source"], definition["trigger"])
                commands = self._host.expand(definition["action"])
                changed = (place, commands) != ((event.scale, event.trigger), event.commands)
                if changed and len(event.steps) == len(event.commands):
                    self.define(definition, event.controller)
            except Refusal as refusal:
                # An exit must happen even though its procedure has gone.
                self._remove([s for s in event.steps if not self._host.ends_recording(s.command)])
                self._report(event, refusal)
                self.replan()

    def replan(self) -> None:
        if not self._events:
            return
        due = {
            step: step.event.scale.origin + self._rate.fields_to_ns(step.target)
            for step in self._steps()
            if step.target is not None and step.event.scale.origin is not None
        }
        steps = sorted(due, key=due.__getitem__)
        admitted = [s for s in steps if self._host.admits(s.command, s.event.controller)]
        plans = dict.fromkeys(steps, Plan())
        plans.update(zip(admitted, self._host.plan([s.command for s in admitted]), strict=True))
        leads = self._leads(plans)
        rearmed: set[tuple[TimeScale, int]] = set()
        for step, plan in plans.items():
            position = self._effect_position(step, plan) - leads[step]
            # The engine keeps the order of arming on ties, so all behind a changed step go again.
            slot = step.event.scale, position
            if (step.armed_as != (plan.sender, position) or slot in rearmed) and step.disarm():
                self._arm(step, plan, position, leads[step])
                rearmed.add(slot)

    def _leads(self, plans: dict[_Step, Plan]) -> dict[_Step, int]:
        """How far ahead each step runs, given those that follow it on the same trigger."""
        leads: dict[_Step, int] = {}
        latest: dict[tuple[TimeScale, int | None], int] = {}
        for step, plan in reversed(plans.items()):
            trigger = step.event.scale, step.target
            later = latest.get(trigger, 0)
            if plan.lead:
                leads[step] = max(plan.lead, later) if self._host.keeps_order else plan.lead
            else:
                is_setting = step.command.keyword is not common.READ
                leads[step] = later + SETTING_LEAD if is_setting and later else 0
            latest[trigger] = max(later, plan.lead)
        return leads

    def _effect_position(self, step: _Step, plan: Plan) -> int:
        target = step.target or 0
        if plan.edit_lag is None:
            return self._rate.fields_to_ns(target)
        on_timeline = not self._host.counts_on_medium(step.event.definition["source"])
        # A lag within the estimate's own error is better left alone.
        lag = plan.edit_lag if on_timeline and abs(plan.edit_lag) > self._rate.frame_ns // 8 else 0
        return self._rate.frames_to_ns(target // 2) + lag

    def _steps(self, scale: TimeScale | None = None) -> Iterator[_Step]:
        for event in self._events.values():
            if scale in (None, event.scale):
                yield from event.steps

    def _named(self) -> list[_Event]:
        return [event for event in self._events.values() if not event.private]

    def _add(self, event: _Event) -> None:
        self._check_room(event)
        self._check_entries_can_be_met(event)
        if event.key in self._events:
            self._remove(self._events[event.key].steps)
        try:
            self._reconcile(event)
        except Refusal:
            self.replan()
            raise
        self._events[event.key] = event
        self._listen_to(event.scale)
        self._aim(event.steps)

    def _cancel(self, events: list[_Event]) -> None:
        self._remove([step for event in events for step in event.steps])
        self.replan()

    def _fill(self, event: _Event, commands: list[Message]) -> None:
        event.commands = commands
        event.steps = [_Step(event, command) for command in event.commands]
        if not event.steps:
            raise Refusal(Cause.INVALID_ARGUMENT, "its procedure is empty.")

    def _check_room(self, event: _Event) -> None:
        # Named and private events have room of their own, so neither can crowd the other out.
        alike = [
            e for e in (self._events | {event.key: event}).values() if e.private == event.private
        ]
        size = 0 if event.private else sum(len(encode(e.definition)) for e in alike)
        if size > BUFFER_BYTES or sum(len(e.steps) for e in alike) > MAX_STEPS:
            raise Refusal(Cause.BUFFER_FULL, "the event buffer is full. Clear some events.")

    def _check_entries_can_be_met(self, event: _Event) -> None:
        ahead = self._frames_ahead(event)
        for command, plan in zip(event.commands, self._host.plan(event.commands), strict=True):
            too_near = ahead is not None and ahead < self._rate.ns_to_frames(plan.lead)
            if too_near and self._host.starts_recording(command):
                raise Refusal(Cause.LATE, "its trigger has passed or is within the record latency.")

    def _reconcile(self, event: _Event) -> None:
        neighbours = [
            step
            for step in self._steps(event.scale)
            if (step.event.trigger - event.trigger) % (2 * event.scale.rate.frames_per_day) == 0
        ]
        outcomes = {}
        for step in neighbours:
            left: Message | None = step.command
            try:
                for command in event.commands:
                    left = left and self._host.reconcile(left, command)
            except Refusal as clash:
                self._remove(step.event.steps)
                if step.event.controller is not event.controller:
                    self._report(step.event, clash)
                raise
            outcomes[step] = left
        for step, left in outcomes.items():
            if left is None:
                self._remove([step])
            elif left != step.command and step.disarm():
                step.command = left

    def _listen_to(self, scale: TimeScale) -> None:
        if scale not in self._scales:
            self._scales.add(scale)
            scale.jumped.connect(lambda: self._aim(list(self._steps(scale))))
            scale.moved.connect(partial(self._passed_over, scale))

    def _frames_ahead(self, event: _Event) -> float | None:
        """Negative within the last twelve hours. Nothing is overdue on a stopped scale."""
        position = event.scale.position(self._timebase.clock.now())
        if event.scale.origin is None or position is None:
            return None
        return event.scale.rate.nearest(event.trigger / 2 - position)

    def _aim(self, steps: list[_Step]) -> None:
        """Work out which coincidence each step waits for."""
        for step in list(steps):
            event = step.event
            fields_per_day = 2 * event.scale.rate.frames_per_day
            ahead = self._frames_ahead(event)
            if ahead is None:
                step.target = None
                continue
            now = 2 * (event.scale.position(self._timebase.clock.now()) or 0)
            days = round((now - event.trigger) / fields_per_day)
            step.target = event.trigger + days * fields_per_day
            if ahead > -1 or (self._host.ends_recording(step.command) and self._host.is_recording):
                continue
            if not self._host.starts_recording(step.command):
                step.target += fields_per_day
            elif self._remove([step]):
                self._report(event, Refusal(Cause.LATE, "its trigger has passed."))
        self.replan()

    def _passed_over(self, scale: TimeScale, start: int, end: int) -> None:
        """At speeds that cannot be armed on, a trigger counts when it is seen to have gone by."""
        for step in list(self._steps(scale)):
            ahead = scale.rate.nearest(step.event.trigger // 2 - start)
            crossed = 0 < ahead <= end - start or end - start <= ahead < 0
            if crossed and not self._host.starts_recording(step.command) and self._remove([step]):
                timing = Timing(self._timebase.clock.now())
                self._host.submit(step.command, step.event.controller, timing)

    def _arm(self, step: _Step, plan: Plan, position: int, lead: int) -> None:
        timeline, fired = step.event.scale.in_engine, partial(self._fired, step, lead, plan.lead)
        if plan.sender:
            step.armed = plan.sender.arm(timeline, position, fired)
        else:
            step.armed = self._timebase.engine.arm(timeline, position, lambda r: fired(r, None))
        step.armed_as = plan.sender, position

    def _fired(self, step: _Step, lead: int, needed: int, report: Report, sent: object) -> None:
        step.armed = None
        self._remove([step])
        trigger_at = report.scheduled + lead
        if report.outcome is Outcome.TOO_LATE and self._host.starts_recording(step.command):
            text = f"it missed its frame by {report.lateness // MS} ms, and was dropped."
            self._report(step.event, Refusal(Cause.LATE, text))
            self._host.refresh()
            self.replan()
            return
        late = (report.actual if sent else self._timebase.clock.now()) + needed - trigger_at
        self._host.submit(step.command, step.event.controller, Timing(trigger_at, sent))
        if step.command.keyword is not common.READ:
            self.replan()
        if late > self._rate.frame_ns // 2 and not self._host.starts_recording(step.command):
            self._report(
                step.event, Refusal(Cause.LATE, f"it was carried out {late // MS} ms late.")
            )

    def _remove(self, steps: list[_Step]) -> list[_Step]:
        """Returns those that had not fired."""
        removed = [step for step in steps if step.disarm()]
        for step in removed:
            event = step.event
            event.steps = [other for other in event.steps if other is not step]
            if not event.steps and self._events.get(event.key) is event:
                del self._events[event.key]
        return removed

    def _report(self, event: _Event, refusal: Refusal) -> None:
        log.warning("%s: %s: %s", self._host.name, show(event.definition), refusal)
        event.controller.refuse(event.definition, refusal)
