import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

import lakeproc
from lakeproc.report.style import render


@pytest.fixture
def write(tmp_path):
    """Saves text, an Arrow table or a dict of columns, and returns the path."""

    def save(content, name="input.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            pyarrow.csv.write_csv(pa.table(content), path)
        return path

    return save


@pytest.fixture
def analyze(write):
    """Analyses such content. Settings are named as under `[analysis]`, with `__` for the dot."""

    def run(name, content, **settings):
        keys = {"analysis." + key.replace("__", "."): value for key, value in settings.items()}
        return lakeproc.analyze(name, write(content), settings=keys)

    return run


@pytest.fixture(scope="session")
def drawn_text():
    """The titles and legends of a figure, once it has been rendered."""

    def text(figure):
        assert render(figure, "png", 30).startswith(b"\x89PNG")
        legends = [entry for axes in figure.axes if axes.get_legend() for entry in axes.get_legend().get_texts()]
        entries = [*legends, *figure.texts, *(entry for axes in figure.axes for entry in axes.texts)]
        return "\n".join([*(entry.get_text() for entry in entries), *(axes.get_title("left") for axes in figure.axes)])

    return text


@pytest.fixture
def random():
    return np.random.default_rng(0)
