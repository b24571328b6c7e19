"""Changers: what each holds, and moving volumes without harm to a recording."""
