"""Finds everything that would stop a run before any tape moves, and plans the run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from esbus.timecode import RATES, Rate
from gateway.sequences.lists import Cue, Edit, Sequence, Transition
from gateway.sequences.runs import (
    Check,
    Facts,
    Finding,
    Load,
    MessageFacts,
    Mode,
    Options,
    Take,
    Track,
)

MAX_FINDINGS = 1000
MAX_CUES_IN_A_SECOND = 50
BLACK = ("bl", "blk", "black")
AUXILIARY = ("ax", "aux")

# Assumed, for the estimate alone.
_SEARCH_SPEED = 30
_SECONDS_PER_TAKE = 2.5
_SECONDS_PER_TAPE_CHANGE = 60

_TRACK_OF: dict[str, Track] = {"video": "video", "audio1": "audio", "audio2": "audio"}
_NOUNS = {"video": "picture alone", "audio": "sound alone", "audio+video": "picture and sound"}


@dataclass
class Plan:
    check: Check = field(default_factory=Check)
    machines: list[str] = field(default_factory=list)
    records_on: list[str] = field(default_factory=list)
    takes: list[Take] = field(default_factory=list)
    cues: list[Cue] = field(default_factory=list)
    skipped: dict[int, str] = field(default_factory=dict)
    """Why each of these edits is left out."""

    def refuse(self, code: str, text: str, about: Edit | Cue | None = None) -> None:
        self.check.ok = False
        self.check.errors += 1
        if self.check.errors <= MAX_FINDINGS:
            finding = Finding(severity="error", code=code, text=text)
            self.check.problems.insert(self.check.errors - 1, _placed(finding, about))

    def warn(self, code: str, text: str, about: Edit | Cue | None = None) -> None:
        self.check.warnings += 1
        if self.check.warnings <= MAX_FINDINGS:
            finding = Finding(severity="warning", code=code, text=text)
            self.check.problems.append(_placed(finding, about))


def _placed(finding: Finding, about: Edit | Cue | None) -> Finding:
    if isinstance(about, Edit):
        line = f", line {about.line}" if about.line else ""
        finding.text = f"edit {about.number} (event {about.event:03}{line}): {finding.text}"
        finding.edit, finding.line = about.number, about.line
    elif about:
        finding.text = f"cue {about.number} ({about.at}): {finding.text}"
        finding.edit = about.number
    return finding


def plan_edits(sequence: Sequence, options: Options, facts: Facts) -> Plan:
    return _EditPlanner(sequence, options, facts).plan()


def plan_cues(
    sequence: Sequence,
    options: Options,
    facts: Facts,
    messages: Mapping[tuple[str, str], MessageFacts],
) -> Plan:
    """`messages` has what each machine says of each message that the list has for it."""
    plan, rate = _start_plan(sequence, facts), RATES[sequence.rate]
    cues = plan.cues = sequence.cues[options.first - 1 : options.last]
    plan.machines = list(dict.fromkeys(cue.machine for cue in cues))
    for name in plan.machines:
        if name in facts.unavailable:
            plan.refuse("machine", f"{name}: {facts.unavailable[name]}")
    open_entries: dict[str, Cue] = {}
    for index, cue in enumerate(cues):
        message = messages[cue.machine, cue.wire]
        if facts.dialects.get(cue.machine) != cue.dialect:
            plan.refuse("machine", f"there is no {cue.dialect} named {cue.machine}.", cue)
        elif message.refusal:
            plan.refuse("message", f"{cue.machine}: {message.refusal}", cue)
        elif message.starts_recording:
            open_entries[cue.machine] = cue
            plan.records_on += [] if cue.machine in plan.records_on else [cue.machine]
        elif message.ends_recording:
            open_entries.pop(cue.machine, None)
        earlier = index - MAX_CUES_IN_A_SECOND
        if earlier >= 0 and cue.frame - cues[earlier].frame < rate.nominal:
            plan.refuse("density", f"a second holds {MAX_CUES_IN_A_SECOND} cues at most.", cue)
    for cue in open_entries.values():
        plan.refuse("no_exit", f"no later cue takes {cue.machine} out of record.", cue)
    for name in plan.records_on:
        if name in facts.decks and (reason := facts.decks[name].cannot_record):
            plan.refuse("recorder", f"{name}: cannot record: {reason}")
    if not cues:
        plan.refuse("empty", f"there is nothing to run: the list has {sequence.count} cues.")
    else:
        plan.check.estimated_seconds = (cues[-1].frame - cues[0].frame) // rate.nominal + 2
    plan.check.count, plan.check.records = len(cues), bool(plan.records_on)
    return plan


def _start_plan(sequence: Sequence, facts: Facts) -> Plan:
    plan = Plan()
    if RATES[sequence.rate].frame_ns != RATES[facts.rate].frame_ns or (
        sequence.cues and sequence.rate != facts.rate
    ):
        text = f"the list is at {sequence.rate} fps, and the gateway runs at {facts.rate}."
        plan.refuse("rate", text)
    return plan


class _EditPlanner:
    def __init__(self, sequence: Sequence, options: Options, facts: Facts) -> None:
        self._edits = sequence.edits
        self._options = options
        self._facts = facts
        self._rate = RATES[facts.rate]
        self._plan = _start_plan(sequence, facts)
        self._players = {reel.casefold(): player for reel, player in options.reels.items()}
        self._recorder = options.recorder or ""
        self._uses_players = options.mode is not Mode.REVIEW

    def plan(self) -> Plan:
        plan, options = self._plan, self._options
        chosen = range(options.first, (options.last or len(self._edits)) + 1)
        # The halves of a split edit stay together, whichever of them was asked for.
        groups = [
            group
            for group in self._group([e for e in self._edits if self._is_wanted(e, chosen)])
            if any(edit.number in chosen for edit in group)
        ]
        plan.takes = [self._take(group) for group in groups]
        self._check_machines()
        for group, take in zip(groups, plan.takes, strict=True):
            self._check_take(group, take)
        unnamed = next((g[0] for g in groups if g[0].reel.casefold() in AUXILIARY), None)
        if unnamed and self._uses_players:
            text = f"{unnamed.reel} names no tape, so all its edits are taken from one."
            plan.warn("reel", text, unnamed)
        self._check_overlaps()
        self._check_preroll()
        self._estimate()
        if not plan.takes:
            plan.refuse("empty", f"there is nothing to run: the list has {len(self._edits)} edits.")
        plan.check.count, plan.check.skipped = sum(map(len, groups)), len(plan.skipped)
        plan.check.records = options.mode is Mode.RECORD
        plan.records_on = [self._recorder] if plan.check.records else []
        return plan

    def _is_wanted(self, edit: Edit, chosen: range) -> bool:
        """Deals with what a pair of decks cannot do, as the options say."""
        obstacle, can_cut = self._obstacle(edit)
        if not obstacle or (can_cut and not self._uses_players):
            return True
        effects, plan = self._options.effects, self._plan
        as_cut = effects == "cut" and can_cut
        if edit.number not in chosen:
            return as_cut
        if effects == "refuse" and self._uses_players:
            remedy = "Treat it as a cut, or skip it" if can_cut else "Skip it"
            plan.refuse("effect", f"{obstacle}. {remedy} (--effects).", edit)
            return can_cut
        plan.warn("effect", f"{obstacle}; it is {'made a cut' if as_cut else 'left out'}.", edit)
        if not as_cut:
            plan.skipped[edit.number] = obstacle
        return as_cut

    def _obstacle(self, edit: Edit) -> tuple[str | None, bool]:
        """And whether a cut can stand in for it."""
        reel = edit.reel.casefold()
        if not _tracks(edit):
            return "it has no picture, and neither audio 1 nor audio 2", False
        if reel in BLACK and reel not in self._players and self._uses_players:
            return f"{edit.reel} is black, and no player is named for it", False
        if edit.transition is Transition.KEY:
            return "a key needs a vision mixer", False
        if edit.transition in (Transition.DISSOLVE, Transition.WIPE):
            return f"a {edit.transition} needs a vision mixer", True
        if edit.speed != 1:
            return f"a speed change to {edit.speed:.0%} cannot be recorded", True
        if edit.source_frames != edit.frames:
            lengths = f"{edit.source_frames} frames of source fill {edit.frames} of the record tape"
            return f"{lengths}, which is a speed change or the wrong rate", True
        return None, True

    def _group(self, edits: list[Edit]) -> Iterator[list[Edit]]:
        group: list[Edit] = []
        for edit in edits:
            if group and not self._joins(edit, group):
                yield group
                group = []
            group.append(edit)
        if group:
            yield group

    def _joins(self, edit: Edit, group: list[Edit]) -> bool:
        """Whether it is other channels of the same stretch of the same tape."""
        first, nearest = group[0], self._rate.nearest
        shift = nearest(edit.record_start - first.record_start)
        if edit.reel.casefold() != first.reel.casefold():
            return False
        if shift != nearest(edit.source_start - first.source_start):
            return False
        touches = False
        for other in group:
            start = nearest(edit.record_start - other.record_start)
            alike = (start, edit.frames) == (0, other.frames)
            shares_a_track = set(_tracks(edit)) & set(_tracks(other))
            if set(edit.channels) & set(other.channels) or (shares_a_track and not alike):
                return False
            touches |= -edit.frames < start < other.frames
        return touches

    def _take(self, group: list[Edit]) -> Take:
        nearest = self._rate.nearest
        first = min(group, key=lambda edit: nearest(edit.record_start - group[0].record_start))
        player = self._players.get(first.reel.casefold(), self._options.player or "")
        take = Take(first.reel, player, first.source_start, first.record_start, {}, [])
        for edit in group:
            start = nearest(edit.record_start - first.record_start)
            take.spans |= dict.fromkeys(_tracks(edit), (start, start + edit.frames))
            take.edits.append((edit.number, _tracks(edit)[0]))
        return take

    def _check_machines(self) -> None:
        plan, facts = self._plan, self._facts
        players = [take.player for take in plan.takes if take.player and self._uses_players]
        plan.machines = list(dict.fromkeys([self._recorder, *players]))
        if self._recorder in players:
            plan.refuse("machine", f"{self._recorder} cannot be both player and recorder.")
        for name in plan.machines:
            deck = facts.decks.get(name)
            if not name:
                plan.refuse("machine", "no recorder is named.")
            elif not deck:
                plan.refuse("machine", f"there is no VTR {name!r}; there are {_all(facts.decks)}.")
            elif reason := facts.unavailable.get(name) or deck.cannot_play:
                plan.refuse("machine", f"{name}: {reason}")
            elif name == self._recorder and deck.cannot_record and self._options.mode == "record":
                plan.refuse("recorder", f"{name}: cannot record: {deck.cannot_record}")

    def _check_take(self, group: list[Edit], take: Take) -> None:
        plan, edit = self._plan, group[0]
        sides = {"record": edit.record_drop_frame}
        sides |= {"source": edit.source_drop_frame} if self._uses_players else {}
        for side, drop_frame in sides.items():
            if drop_frame != self._rate.drop_frame:
                counting = "drop frame" if drop_frame else "non-drop frame"
                text = f"its {side} times are {counting}, and the gateway runs at"
                plan.refuse("rate", f"{text} {self._rate.name}.", edit)
                break
        if not self._uses_players:
            return
        if not take.player:
            plan.refuse("reel", f"no player is named for reel {take.reel}.", edit)
        deck = self._facts.decks.get(self._recorder)
        selections = ("+".join(tracks) for _, tracks in take.stages())
        if deck and (bad := next((s for s in selections if s in deck.cannot_select), None)):
            text = f"{self._recorder} cannot record {_NOUNS[bad]}: {deck.cannot_select[bad]}"
            plan.refuse("channels", text, edit)
        channels = {channel for member in group for channel in member.channels}
        if len(channels & {"audio1", "audio2"}) == 1:
            plan.warn("channels", "DV records audio 1 and 2 together, so both are replaced.", edit)
        if further := sorted(channels - _TRACK_OF.keys()):
            plan.warn("channels", f"{_all(further)} cannot be selected on DV.", edit)

    def _check_overlaps(self) -> None:
        day, reported = self._rate.frames_per_day, set()
        for track in ("video", "audio"):
            stretches = []
            for take in self._plan.takes:
                if track in take.spans:
                    first, end = take.spans[track]
                    start, number = (take.record_start + first) % day, take.edits[0][0]
                    stretches.append((start, start + end - first, number))
                    if start + end - first > day:
                        stretches.append((0, start + end - first - day, number))
            reach, holder = 0, 0
            for start, end, number in sorted(stretches):
                if start < reach and (pair := tuple(sorted((holder, number)))) not in reported:
                    reported.add(pair)
                    text = f"it overlaps edit {pair[0]} at {self._rate.label(start)}."
                    self._plan.refuse("overlap", text, self._edits[pair[1] - 1])
                if end > reach:
                    reach, holder = end, number

    def _starts(self, take: Take) -> Iterator[tuple[str, str, int]]:
        """The machine, the tape and the in point of each side."""
        yield self._recorder, "", take.record_start
        if self._uses_players:
            yield take.player, take.reel.casefold(), take.source_start

    def _check_preroll(self) -> None:
        """No deck says where its tape begins. It is at zero, unless it is seen to run up to it."""
        preroll, evening = preroll_frames(self._options, self._rate), self._rate.frames_per_day // 2
        places = [(take, *start) for take in self._plan.takes for start in self._starts(take)]
        over_midnight = {tape for _, _, tape, frame in places if frame > evening}
        for take, machine, tape, frame in places:
            deck = self._facts.decks.get(machine)
            if frame < preroll and tape not in over_midnight and deck:
                if deck.frame is not None and deck.frame > evening:
                    continue
                side = f"reel {take.reel}" if tape else "the record tape"
                text = f"{side} has no room for {self._options.preroll:g} s of preroll before"
                edit = self._edits[take.edits[0][0] - 1]
                self._plan.refuse("preroll", f"{text} {self._rate.label(frame)}.", edit)

    def _estimate(self) -> None:
        check, rate = self._plan.check, self._rate
        positions = {name: deck.frame for name, deck in self._facts.decks.items()}
        loaded: dict[str, str] = {}
        frames = 0.0
        for take in self._plan.takes:
            if self._uses_players and take.player:
                if take.player not in loaded:
                    check.loads.append(Load(player=take.player, reel=take.reel))
                elif loaded[take.player] != take.reel.casefold():
                    check.tape_changes += 1
                loaded[take.player] = take.reel.casefold()
            distance = 0
            for machine, _, start in self._starts(take):
                position, positions[machine] = positions.get(machine), start + take.frames
                distance = max(distance, abs(rate.nearest(start - (position or start))))
            frames += distance / _SEARCH_SPEED + take.frames
        check.estimated_seconds = round(
            frames / rate.nominal
            + len(self._plan.takes) * (self._options.preroll + _SECONDS_PER_TAKE)
            + check.tape_changes * _SECONDS_PER_TAPE_CHANGE
        )


def preroll_frames(options: Options, rate: Rate) -> int:
    return round(options.preroll * rate.nominal)


def _tracks(edit: Edit) -> list[Track]:
    return list(dict.fromkeys(_TRACK_OF[c] for c in edit.channels if c in _TRACK_OF))


def _all(names: Mapping[str, object] | list[str]) -> str:
    return ", ".join(names) or "none"
