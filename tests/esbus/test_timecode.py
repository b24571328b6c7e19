import opentimelineio.opentime as otio
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esbus.timecode import RATES, FineTimecode, SignedTimecode, Timecode, TimecodeError

rates = st.sampled_from(list(RATES.values()))


@given(rates, st.integers(0, 2_073_599))
def test_labels_agree_with_opentimelineio(rate, frame):
    fps = 30000 / 1001 if rate.pulled_down else rate.nominal
    theirs = otio.to_timecode(otio.RationalTime(frame, fps), fps, rate.drop_frame)
    assert str(rate.label(frame)) == theirs.replace(";", ":")
    assert rate.frame(Timecode.parse(theirs)) == frame


def test_every_frame_of_eleven_drop_frame_minutes_agrees_with_opentimelineio():
    rate, fps = RATES["29.97df"], 30000 / 1001
    for frame in range(rate.frames_per_day - 19_800, rate.frames_per_day):
        theirs = otio.to_timecode(otio.RationalTime(frame, fps), fps, True)
        assert rate.label(frame) == Timecode.parse(theirs)


@pytest.mark.parametrize(
    ("rate", "label"),
    [("25", "00:00:00:25"), ("24", "00:00:00:24"), ("29.97df", "00:01:00:01"),
     ("30", "24:00:00:00"), ("30", "00:60:00:00"), ("30", "1:2:3"), ("30", "00:00:00:30")],
)  # fmt: skip
def test_labels_that_do_not_exist_are_refused(rate, label):
    with pytest.raises(TimecodeError, match=label):
        RATES[rate].frame(Timecode.parse(label))


def test_counts_wrap_at_midnight_and_offsets_are_complements():
    rate = RATES["25"]
    assert str(rate.label(rate.frames_per_day + 1)) == "00:00:00:01"
    assert str(rate.label(-1500)) == "23:59:00:00"
    assert rate.offset(Timecode.parse("23:59:00:00")) == -1500
    assert rate.field(Timecode.parse("00:00:01:00/2")) == 51


def test_nanoseconds_do_not_drift():
    assert RATES["29.97df"].frames_to_ns(30_000 * 80) == 80 * 1001 * 10**9


@given(rates, st.integers(0, 2_000_000))
def test_the_start_of_a_frame_lies_within_it(rate, frame):
    assert int(rate.ns_to_frames(rate.frames_to_ns(frame))) == frame


@pytest.mark.parametrize(
    ("frames", "signed", "fine"),
    [(0, "00:00:00:00", "00:00:00:00.25"), (-1, "-00:00:00:00", "23:59:59:24.25")],
)
def test_signed_and_fine_times_on_either_side_of_zero(frames, signed, fine):
    rate = RATES["25"]
    assert (str(rate.signed_label(frames)), str(rate.fine_label(frames + 0.25))) == (signed, fine)
    assert rate.signed_count(SignedTimecode.parse(signed)) == frames
    assert rate.fine_offset(FineTimecode.parse(fine)) == frames + 0.25
