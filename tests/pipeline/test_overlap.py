"""Which reads run beside each other."""

import threading
import time

from lakeproc import storage


def test_local_files_are_read_in_turn():
    assert set(storage.overlapped("/data", lambda _: threading.get_ident(), range(100))) == {threading.get_ident()}


def test_one_stall_does_not_make_a_disk_slow():
    def read(index):
        if index == 10:
            time.sleep(0.2)
        return threading.get_ident()

    assert set(storage.overlapped("/data", read, range(100))) == {threading.get_ident()}


def test_a_disk_that_keeps_its_reader_waiting_is_read_ahead_and_in_order():
    four_at_once = threading.Barrier(4, timeout=30)

    def read(index):
        time.sleep(0.003)
        if index >= 96:
            four_at_once.wait()
        return index

    assert list(storage.overlapped("/mounted", read, range(100))) == list(range(100))
