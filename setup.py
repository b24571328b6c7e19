"""cffi can be hooked into the build only from here. Everything else is in pyproject.toml."""

from setuptools import setup

setup(cffi_modules=["native/build_ffi.py:ffi"])
