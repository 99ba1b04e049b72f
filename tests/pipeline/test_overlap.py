"""Which reads run beside each other."""

import threading

from lakeproc import storage


def test_local_files_are_read_in_turn():
    assert set(storage.overlapped("/data", lambda _: threading.get_ident(), range(100))) == {threading.get_ident()}
