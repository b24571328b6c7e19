"""`esgate scan`"""

import json
import sys
from typing import Annotated

import typer


def scan(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """List the 1394 devices, with GUID, vendor, model and subunits."""
    import asyncio

    from gateway.survey import survey_linux_bus

    devices, hint = asyncio.run(survey_linux_bus())
    if as_json:
        print(json.dumps(devices, indent=2))
    else:
        for device in devices:
            name = f"{device['vendor']} {device['model']}".strip() or "(no name)"
            print(
                f"{device['guid']}  {name}  {', '.join(device['subunits']) or 'no AV/C subunits'}"
            )
    if not devices:
        print(f"No 1394 devices were found. {hint}", file=sys.stderr)
