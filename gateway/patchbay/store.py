"""Keeps patches, clocks, names and plug numbers in the state database."""

import asyncio
import contextlib
import json
import logging
import sqlite3
from collections.abc import AsyncIterator, Mapping
from typing import Any

from firewire.enabler import PlugKey, Wanted
from gateway.patchbay.numbers import MOST_PLUGS, Numbered
from gateway.patchbay.patchbay import Patchbay
from gateway.refusal import Refusal, StartupError
from gateway.storage import DATABASE, Storage

COMPONENT = "patches"
FORMATS = (
    (
        "CREATE TABLE patch_settings (section TEXT, key TEXT, value TEXT NOT NULL,"
        " PRIMARY KEY (section, key))",
        "CREATE TABLE plug_numbers (plug TEXT PRIMARY KEY, number INTEGER NOT NULL"
        f" CHECK (number BETWEEN 0 AND {MOST_PLUGS - 1}), name TEXT NOT NULL)",
    ),
)

Numbers = Mapping[PlugKey, Numbered]

log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def keep_stored(patchbay: Patchbay, storage: Storage) -> AsyncIterator[None]:
    """Restores what was stored, and from then on stores every change."""
    await storage.prepare(COMPONENT, FORMATS)
    try:
        stored = await storage.transact(_read)
    except (ValueError, TypeError, Refusal) as error:
        text = f"its patches cannot be read: {error}. Move it away, or name another --state."
        raise StartupError(f"{DATABASE}: {text}") from None
    changed = asyncio.Event()

    async def store() -> None:
        nonlocal stored
        state = patchbay.storable(), dict(patchbay.numbers.entries)
        try:
            if state != stored:
                await storage.transact(lambda database: _write(database, *state))
                stored = state
        except Refusal as refusal:
            log.error("The patches are not stored, until the next change: %s", refusal)

    async def follow() -> None:
        while await changed.wait():
            changed.clear()
            await store()

    patchbay.changed.connect(changed.set)
    patchbay.restore(*stored)
    following = asyncio.create_task(follow())
    try:
        yield
    finally:
        patchbay.changed.disconnect(changed.set)
        following.cancel()
        stored = Wanted(), {}  # A write that was under way may have changed what is stored.
        await store()


def _read(database: sqlite3.Connection) -> tuple[Wanted, Numbers]:
    sections: dict[str, dict[str, Any]] = {}
    for section, key, value in database.execute("SELECT section, key, value FROM patch_settings"):
        sections.setdefault(section, {})[key] = json.loads(value)
    rows = database.execute("SELECT plug, number, name FROM plug_numbers")
    numbers = {PlugKey.parse(plug): Numbered(number, name) for plug, number, name in rows}
    return Wanted.from_data(sections), numbers


def _write(database: sqlite3.Connection, wanted: Wanted, numbers: Numbers) -> None:
    database.execute("DELETE FROM patch_settings")
    database.executemany(
        "INSERT INTO patch_settings VALUES (?, ?, ?)",
        (
            (section, key, json.dumps(value))
            for section, entries in wanted.to_data().items()
            for key, value in entries.items()
        ),
    )
    database.executemany(
        "REPLACE INTO plug_numbers VALUES (?, ?, ?)",
        ((str(key), entry.number, entry.name) for key, entry in numbers.items()),
    )
