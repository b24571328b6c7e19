"""`esgate monitor`"""

import typer

commands = typer.Typer()
