"""Every `>>>` example in the docstring of a public name, or of its methods, is run.

Examples see `lakeproc`, and share one folder with the simulated study's `catalog.toml`, inputs and `lake`. They may add
files and runs there, but must not depend on those of another example. `...` matches any text.
"""

import doctest
import os
import shutil

import pytest

import lakeproc

pytestmark = pytest.mark.usefixtures("one_cluster")

PUBLIC = {name: getattr(lakeproc, name) for name in lakeproc.__all__ if name != "__version__"}
EXAMPLES = [
    found
    for name, thing in PUBLIC.items()
    for found in doctest.DocTestFinder().find(thing, name, globs={"lakeproc": lakeproc})
    if found.examples
]


@pytest.fixture(scope="module")
def folder(study, tmp_path_factory):
    """Waveforms are linked, so they keep their stamps and a run reuses the study's spectra."""

    def copy(source, target):
        return (os.link if source.endswith(".mseed") else shutil.copy2)(source, target)

    path = shutil.copytree(study.folder, tmp_path_factory.mktemp("examples") / "study", copy_function=copy)
    with (path / "catalog.toml").open("a") as catalog:
        catalog.write("\n[subsets]\nneighbours = 300\n")  # as the study was run
    return path


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example, folder, monkeypatch, sketched):
    monkeypatch.chdir(folder)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)
