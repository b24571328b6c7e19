import contextlib
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esbus import codec, compounds, kinds
from esbus.dialects import DIALECTS, VTR
from esbus.errors import DecodeError, ErrorCode, NotationError
from esbus.table import Item, Message
from esbus.timecode import FineTimecode, SignedTimecode, Timecode
from tests.support.wire import h

dialects = st.sampled_from(list(DIALECTS.values()))
WORDS = [k.name for k in (*VTR.keywords, *VTR.fields)] + 8 * [
    *'[];,"1',
    "nan",
    "1e999",
    "01:00:00:00",
]
labels = st.builds(Timecode, *(st.integers(0, top) for top in (23, 59, 59, 29)), st.booleans())


def plain_values(kind):
    match kind:
        case kinds.Speed():
            return st.integers(kind.low, kind.high).map(lambda units: units / 65536)
        case kinds.NamedCode():
            return st.sampled_from(kind.valid)
        case kinds.Number():
            return st.integers(kind.low, kind.high)
        case kinds.Choice():
            return st.sampled_from(kind.choices)
        case kinds.SignedTime():
            return st.builds(SignedTimecode, labels, st.booleans())
        case kinds.FineTime():
            return st.builds(FineTimecode, labels, st.integers(0, 0xFFFF))
        case kinds.Time():
            return labels
        case kinds.Text():
            return st.text(st.characters(max_codepoint=127), max_size=8)
        case kinds.Raw():
            return st.binary(min_size=kind.size or 0, max_size=kind.size or 8)
    raise NotImplementedError(kind)


@st.composite
def values(draw, kind, dialect, depth=0):
    def inner(member):
        return values(member, dialect, depth + 1)

    match kind:
        case compounds.Record():
            return {name: draw(inner(member)) for name, member in kind.members.items()}
        case compounds.ListOf():
            return tuple(draw(st.lists(inner(kind.element), max_size=3 if depth < 5 else 0)))
        case compounds.Name():
            return draw(st.sampled_from(list(kind.index(dialect))))
        case compounds.FieldItem():
            # The bus controller's lists hold addresses, which never look like BEGIN or END.
            field = draw(st.sampled_from([f for f in dialect.fields if f.code >= 0x20]))
            return Item(field, draw(inner(field.value)))
        case compounds.Command():
            usable = [k for k in dialect.keywords if not depth or k.code >= 0x20]
            keyword = draw(st.sampled_from([k for k in usable if depth < 5 or not k.params]))
            return Message(keyword, draw(inner(compounds.Record(keyword.params))))
    return draw(plain_values(kind))


@settings(max_examples=600)
@given(st.data(), dialects)
def test_any_message_survives_bytes_text_and_json(data, dialect):
    message = data.draw(values(compounds.COMMAND, dialect))
    assert codec.decode(codec.encode(message), dialect) == [message]
    assert codec.parse(codec.show(message), dialect) == message
    assert codec.from_json(json.loads(json.dumps(codec.to_json(message))), dialect) == message


@settings(max_examples=500)
@given(st.binary(max_size=40), dialects)
def test_random_bytes_decode_to_messages_or_errors_that_quote_them(data, dialect):
    for result in codec.decode_each(data, dialect):
        quoted = result.offending if isinstance(result, DecodeError) else result.received
        assert quoted and quoted in data


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=6))
def test_random_words_are_a_message_or_a_notation_error(words):
    with contextlib.suppress(NotationError):
        message = codec.parse(" ".join(words), VTR)
        assert codec.decode(codec.encode(message), VTR) == [message]


def test_a_bad_value_does_not_hide_the_next_message():
    bad, good = codec.decode_each(h("4E 01 00 00 2A 43"), VTR)
    assert (bad.code, bad.offending) == (ErrorCode.INVALID_ARGUMENT, h("4E 01 00 00 2A"))
    assert codec.show(good) == "STD PLAY"


def test_nesting_is_bounded():
    (error,) = codec.decode_each(h("27 01 24 00 00 00 00" * 5000 + "41"), VTR)
    assert error.code == ErrorCode.BUFFER_OVERFLOW


def test_time_flags_are_accepted_and_sent_only_when_asked():
    (message,) = codec.decode(h("30 01 00 80 C2"), VTR)
    assert codec.encode(message, time_flags=False) == h("30 01 00 00 02")
    assert codec.encode(message, time_flags=True) == h("30 01 00 80 42")


@pytest.mark.parametrize("text", ["std play", "STPL", "std_play", " Std  Play "])
def test_names_may_be_mnemonics_or_in_any_case(text):
    assert codec.encode(codec.parse(text, VTR)) == h("43")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("STD PLY", "did you mean std_play"),
        ("SHUTTLE", "SHUTTLE: a speed is missing"),
        ("SHUTTLE 128", "from -128 to just under 128"),
        ("STOP now", "'now' is left over"),
        ("ENTRY vidoe", "any of video"),
    ],
)
def test_bad_text_is_explained(text, complaint):
    with pytest.raises(NotationError, match=complaint):
        codec.parse(text, VTR)
