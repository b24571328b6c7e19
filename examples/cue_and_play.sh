#!/bin/sh
# With curl: cue vtr1, play it, and schedule a STOP on its timeline. Set ESGATE_TOKEN if needed.
set -e
machine=${1:-http://127.0.0.1:8345}/api/v1/machines/vtr1

api() {
    # The token goes through standard input, since anyone can read a command line.
    echo "Authorization: Bearer $ESGATE_TOKEN" | curl -sS --fail-with-body -H @- -w '\n' "$@"
}

api "$machine/commands?wait=60" -d '{"command": "target_search", "tape_code": "01:00:01:00"}'
api "$machine/commands?wait=10" -d '{"command": "std_play"}'
api "$machine/commands" -d '{"command": "timeline_stop"}'
api "$machine/commands?at=10:00:02:00" -d '{"command": "stop"}'
api "$machine/events"
api "$machine/commands" -d '{"command": "timeline_run", "time": "10:00:00:00"}'
