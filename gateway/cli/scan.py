"""`esgate scan`"""

import json
import sys
from typing import Annotated

import typer


def scan(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """List the 1394 devices, with GUID, vendor, model and subunits."""
    import asyncio

    from gateway.survey import describe, survey_linux_bus, title

    devices, hint = asyncio.run(survey_linux_bus(describe))
    if as_json:
        print(json.dumps(devices, indent=2))
    else:
        for device in devices:
            subunits = ", ".join(device["subunits"]) or "no AV/C subunits"
            print(f"{device['guid']}  {title(device)}  {subunits}")
    if not devices:
        print(f"No 1394 devices were found. {hint}", file=sys.stderr)
