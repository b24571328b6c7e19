"""Turns tapped bytes into records that people can read. It never runs in the core."""
