"""`esgate sequences`"""

import typer

commands = typer.Typer()
