#!/bin/sh
# Supplement 2's sequence 9.2.3 on the demo studio: two seconds of vtr1 onto vtr2 at 01:00:20:00.
set -e
line=${1:-socket://127.0.0.1:3245}
all_call=8080 player=8280 recorder=8282

for deck in $player $recorder; do
    esgate send "$line" $deck "CLEAR EVENT 0" "TIMELINE STOP" \
        "PRESET PREROLL DURATION 00:00:03:00" "PRESET SYNC POINT 01:00:20:00" "PREROLL SEARCH"
done
for deck in $player $recorder; do
    tries=0
    until esgate send "$line" $deck "READ TMC TALLY" | grep "PREROLL SEARCH successful"; do
        [ $((tries += 1)) -lt 100 ]
    done
done

esgate send "$line" $player "DEFINE EVENT 1 TIMELINE TIME 10:00:01:00 SYNC"
esgate send "$line" $recorder "RECORD MODE SELECT insert" \
    "DEFINE EVENT 1 TIMELINE TIME 10:00:01:00 SYNC" \
    "DEFINE EVENT 2 TIMELINE TIME 10:00:04:00 ENTRY video+audio1+audio2" \
    "DEFINE EVENT 3 TIMELINE TIME 10:00:06:00 EXIT video+audio1+audio2"
esgate send "$line" $all_call "TIMELINE RUN 10:00:00:00"
esgate send "$line" $recorder "UPDATE CHANNEL RECORD STATUS" --wait 7
esgate send "$line" $player "STOP"
esgate send "$line" $recorder "STOP" "RECORD MODE SELECT record disable"
