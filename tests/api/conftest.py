from tests.access.test_table import world  # noqa: F401
