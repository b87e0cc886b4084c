"""A short, seeded turn of the fuzzer."""

from tests.client.tables.fuzzing import faults


def test_a_spoiled_file_is_read_or_cleanly_refused(tmp_path):
    assert list(faults(range(100), tmp_path)) == []
