from tests.support.patchbay import bay  # noqa: F401
