import pytest

from pensionguard_client.errors import naming_flags


@pytest.fixture
def flags():
    """Advice names the command's flags, and not Python's arguments."""
    with naming_flags():
        yield
