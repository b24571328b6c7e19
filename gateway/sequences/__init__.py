"""Edit lists and cue lists: read and checked in the web process, run in the core.

The web's side imports nothing of the core: `library`, with `reading`, the checks and `report`.
What crosses between the two: `lists`, `runs` and `calls`.
The core's side: `sequencer`, which starts a `Job` (`conform`, `cue_run` or `calibration`).
"""
