"""With Python: cue vtr1 over REST, then play a second of it and print its timecode as it comes.

    python examples/follow_timecode.py [URL]

Set ESGATE_TOKEN if the gateway needs one.
"""

import json
import os
import sys

import httpx
from websockets.sync.client import connect

START, END = "01:00:01:00", "01:00:02:00"

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8345"
token = os.environ.get("ESGATE_TOKEN")
headers = {"Authorization": f"Bearer {token}"} if token else {}


def command(name: str, **params: object) -> None:
    response = httpx.post(
        f"{url}/api/v1/machines/vtr1/commands?wait=60",
        json={"command": name, **params},
        headers=headers,
        timeout=70,
    )
    if response.is_error:
        sys.exit(response.json()["detail"])


command("target_search", tape_code=START)
stream = f"{url.replace('http', 'ws', 1)}/api/v1/stream?topics=machines/vtr1"
with connect(stream, additional_headers=headers) as socket:
    socket.send(json.dumps({"id": 1, "machine": "vtr1", "command": "std_play"}))
    timecode = START
    while timecode < END:
        message = json.loads(socket.recv(timeout=10))
        if message["type"] == "error":
            sys.exit(message["problem"]["detail"])
        if message["type"] == "change":
            timecode = message["value"]["timecode"] or timecode
            print(timecode, message["value"]["state"])
command("stop")
