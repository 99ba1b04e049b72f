import io
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from lakeproc.errors import InputError


@pytest.fixture
def write(tmp_path):
    """Write text or bytes under the test's folder, and return the path."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return write


@pytest.fixture
def refusal():
    """The message of the InputError that a call raises, which must be one line."""

    def refusal(function, *arguments, **keywords):
        with pytest.raises(InputError) as caught:
            function(*arguments, **keywords)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def waveform(tmp_path_factory):
    """A waveform file's bytes, written by ObsPy."""
    import obspy

    path = tmp_path_factory.mktemp("waveform") / "file"

    def waveform(samples, start_s=0.0, rate_hz=100.0, codes="YX.A01.00.HHZ", format="MSEED", **options):
        header = dict(zip(("network", "station", "location", "channel"), codes.split("."), strict=True))
        header |= {"starttime": obspy.UTCDateTime(start_s), "sampling_rate": rate_hz}
        obspy.Trace(np.asarray(samples, np.int32), header).write(str(path), format=format, **options)
        return path.read_bytes()

    return waveform


@pytest.fixture(scope="session")
def sac():
    """A SAC file's bytes, written by ObsPy, with its reference time at 2020-01-01T00:00:00.5."""
    from obspy.io.sac import SACTrace

    def sac(byteorder="little", **header):
        reference = {"nzyear": 2020, "nzjday": 1, "nzhour": 0, "nzmin": 0, "nzsec": 0, "nzmsec": 500}
        header = {"delta": 0.01, "b": -3.0, "knetwk": "NA", "kstnm": "1E3", "kcmpnm": "SHZ"} | reference | header
        buffer = io.BytesIO()
        SACTrace(data=np.arange(50, dtype=np.float32), **header).write(buffer, byteorder=byteorder)
        return buffer.getvalue()

    return sac


@pytest.fixture
def serve(monkeypatch):
    """Start a loopback server that answers with `answer(path, body) -> (status, content)`, and return its URL."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    servers = []

    def serve(answer):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, content = answer(
                    self.path, self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                )
                self.send_response(status)
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        servers.append(HTTPServer(("127.0.0.1", 0), Handler))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,), daemon=True).start()
        return f"http://127.0.0.1:{servers[-1].server_port}"

    yield serve
    for server in servers:
        server.shutdown()
        server.server_close()
