"""Start-up of the processes that lakeproc owns: the command line and its local workers. Never a user's own."""

import gc
import sys


class _WithoutPandas:
    """Nothing here uses pandas, but Arrow and Dask load it wherever it is installed, which outlasts many a stage."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> None:
        if fullname == "pandas":
            raise ModuleNotFoundError("lakeproc's own processes do not load pandas", name=fullname)


def start_lean() -> None:
    sys.meta_path.insert(0, _WithoutPandas())
    gc.set_threshold(100_000, 20, 20)  # loading libraries makes many lasting objects, which need no visits
