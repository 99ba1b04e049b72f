"""Joining and summing on the workers, beside the tasks that make the values."""

import time

import pytest


def test_values_are_summed_while_others_are_still_being_made(cluster, tmp_path, monkeypatch):
    """Otherwise every block's matrices would lie on the workers at once."""
    gate, diary = tmp_path / "all submitted", tmp_path / "order"

    def note(letter, value):
        while not gate.exists():
            time.sleep(0.01)
        with diary.open("a") as file:
            file.write(letter)
        time.sleep(0.01)
        return value

    numbers = cluster.hold(int, range(160))
    assert cluster.map("numbers", int, numbers) == list(range(160))
    monkeypatch.setattr(cluster, "progress", lambda *_: gate.touch())
    made = cluster.hold(lambda number: note("m", number), numbers)
    time.sleep(0.3)  # Dask ranks tasks that come over 0.1 s apart by their age
    assert cluster.reduce("sum", lambda values: note("s", sum(values)), made) == sum(range(160))
    order = diary.read_text()
    assert order[: order.rindex("m")].count("s") >= 5


def test_runs_of_values_are_joined_in_order(cluster):
    joined = cluster.join(lambda values, glue: glue.join(values), cluster.hold(str, range(6)), [1, 3, 2], "+")
    assert cluster.map("joined", str, joined) == ["0", "1+2+3", "4+5"]


@pytest.mark.parametrize("sizes", [[1, 3], [4, 4]])
def test_runs_must_take_every_value_once(cluster, sizes):
    with pytest.raises(ValueError, match="of 6 values"):
        cluster.join(sum, cluster.hold(int, range(6)), sizes)
