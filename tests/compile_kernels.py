"""Do a small `run` or `detect` on one worker, so that the many workers of the tests find its kernels compiled."""

import sys
import tempfile
from pathlib import Path

import lakeproc
from lakeproc.synthetic.catalogue import Scenario
from lakeproc.synthetic.continuous import write_survey
from lakeproc.synthetic.files import write_study
from lakeproc.synthetic.surveys import surface_survey

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1] == "run":
            lakeproc.run(write_study(Path(folder), Scenario(events=200, stations=6, days=10)), workers=1)
        else:
            lakeproc.detect(write_survey(Path(folder), surface_survey(8, 4, 240)), workers=1)
