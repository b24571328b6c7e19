"""UPDATE and CYCLE (Supplement 1, part 2, chapter 1, section 10)."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from esbus.dialects import common
from esbus.table import Field, Item
from firewire.clock import Alarm
from gateway.machines.request import Controller
from gateway.refusal import Refusal
from gateway.timescale import Timebase


@dataclass
class _Subscription:
    interval: int | None
    due: int
    last: Item | None = None


class Subscriptions:
    """Each belongs to the controller that asked. It has one for a field: the newest."""

    def __init__(self, timebase: Timebase, read: Callable[[Field], Item]) -> None:
        self._clock = timebase.clock
        self._read = read
        self._field_ns = timebase.rate.fields_to_ns(1)
        self._active: dict[tuple[Controller, Field], _Subscription] = {}
        self._tick = Alarm(timebase.clock, self.publish)

    def add(self, controller: Controller, field: Field, interval: int | None = None) -> None:
        self._active[controller, field] = _Subscription(interval, self._clock.now())

    def mute(self, controller: Controller) -> None:
        for owner, field in list(self._active):
            if owner is controller:
                del self._active[owner, field]
                controller.withdraw(field)

    def close(self) -> None:
        self._active.clear()
        self._tick.clear()

    def publish(self) -> None:
        if not self._active:
            return
        now = self._clock.now()
        for (controller, field), subscription in list(self._active.items()):
            if subscription.due > now:
                continue
            if subscription.interval:
                missed = (now - subscription.due) // subscription.interval
                subscription.due += (missed + 1) * subscription.interval
            with contextlib.suppress(Refusal):  # the device no longer has the field
                item = self._read(field)
                if subscription.interval or item != subscription.last:
                    subscription.last = item
                    controller.send(common.ITEM_RESPONSE(items=(item,)), field)
        # Times change without anything happening, so look at them once a field.
        if not self._tick.is_set:
            self._tick.set(now + self._field_ns)
