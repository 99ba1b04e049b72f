import os
import subprocess
import sys
from pathlib import Path

WEIGH = """
import hashlib
import numpy as np
from lakeproc.methods.spectra.weighting import _weigh

random = np.random.default_rng(0)
spectra, noise = 0.2 * random.normal(size=(2000, 43)), 0.3 * random.random((2000, 43))
weighed = _weigh(spectra, noise, np.geomspace(1, 20, 43), np.arange(0, 2001, 10), 0.3, 2.25, 0.5, True)
print(hashlib.sha256(b"".join(part.tobytes() for part in weighed)).hexdigest())
"""


def test_a_newly_compiled_kernel_and_its_cached_copy_agree_to_the_last_bit(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(Path(__file__).parents[2])}
    compiled = subprocess.check_output([sys.executable, "-c", WEIGH], env=environment)
    assert list(tmp_path.rglob("*.nbc"))
    assert subprocess.check_output([sys.executable, "-c", WEIGH], env=environment) == compiled
