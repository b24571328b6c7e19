"""Devices as things that move, cue and record. Nothing here knows a dialect."""
