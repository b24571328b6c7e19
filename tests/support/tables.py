"""Holds a dialect's table against examples that were written from the standard."""

from esbus import codec


def check_table(dialect, keywords, fields, first_code=0x00):
    """Each line is `hex | text`. Every keyword and field from `first_code` up needs one."""
    seen = set()
    for lines, wire_prefix, text_prefix in (
        (keywords, "", ""),
        (fields, "23", "I/F ITEM RESPONSE "),
    ):
        for line in lines.strip().splitlines():
            wire, text = line.split(" | ")
            wire, text = bytes.fromhex(wire_prefix + wire), text_prefix + text
            (message,) = codec.decode(wire, dialect)
            assert codec.show(message) == text
            assert codec.encode(codec.parse(text, dialect)) == wire, text
            seen.add(message["items"][0].field if wire_prefix else message.keyword)
    entries = (*dialect.keywords, *dialect.fields)
    assert not [entry for entry in entries if entry.wire[0] >= first_code and entry not in seen]
