"""Fuzz targets for every parser of the project's own. docs/testing.md says how to run them."""
