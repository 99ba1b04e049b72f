"""Files at any fsspec URL, with retries, and with secrets kept out of messages."""

import contextlib
import glob
import logging
import os
import posixpath
import re
import time
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import fsspec
from fsspec.implementations.local import LocalFileSystem

from lakeproc.errors import InputError, StorageError

T = TypeVar("T")
log = logging.getLogger(__name__)

RETRY_SECONDS = 120.0
EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs", "az": "azure", "abfs": "azure"}
SECRET_VARIABLE = re.compile("SECRET|TOKEN|PASSWORD|ACCESS_KEY|ACCOUNT_KEY|CONNECTION_STRING")
SECRET_IN_URL = re.compile(
    r"(?<=://)[^/@\s:]*:[^@\s]*(?=@)|(?<=[?&])(?:sig|signature|token|x-amz-[\w-]+)=[^&\s]+", re.I
)
MISTAKEN_SQL = ("BinderException", "CatalogException", "ConversionException", "ParserException")
PASSING_FAULT = re.compile(
    "could not connect|cannot connect|connection (was )?(reset|refused|closed|aborted|lost)|disconnected|timeout"
    "|timed out|slow ?down|reduce your request rate|service ?unavailable|internal ?(server )?error|try again"
    "|bad gateway|payload is not completed|incomplete ?read|stale file handle",
    re.IGNORECASE,
)


class StoredFile(NamedTuple):
    """A file's URL, with a stamp that changes whenever its content does."""

    url: str
    size: int
    stamp: str


def is_url(location: str) -> bool:
    return "://" in location


def resolve(location: str, folder: str) -> str:
    """An absolute path or URL, for a `location` that may be relative to `folder`."""
    if SECRET_IN_URL.search(location):
        raise InputError(f"{redact(location)} holds a secret: give credentials through the environment")
    if is_url(location):
        return location.removeprefix("file://")
    location = os.path.expanduser(location)
    if is_url(folder) and not os.path.isabs(location):
        protocol, path = folder.split("://", 1)
        return f"{protocol}://{posixpath.normpath(posixpath.join(path, location))}"
    return os.path.abspath(os.path.join(folder, location))


def filesystem(url: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system that holds `url`, and the path on it."""
    if not is_url(url):
        return LocalFileSystem(), url
    protocol = url.split("://")[0]
    # A cached listing hides other writers' files, and read-ahead moves far more than a Parquet column needs.
    options: dict[str, Any] = {} if protocol.startswith("http") else {"use_listings_cache": False}
    if protocol in ("s3", "s3a"):
        options["default_cache_type"] = "none"
    try:
        return fsspec.core.url_to_fs(url, **options)
    except ImportError as error:
        advice = f"install lakeproc[{EXTRAS[protocol]}]" if protocol in EXTRAS else str(error)
        raise InputError(f"cannot open {redact(url)}: {advice}") from None
    except ValueError as error:
        raise InputError(f"cannot open {redact(url)}: {error}") from None


def read_bytes(url: str, count: int | None = None) -> bytes:
    """The whole file, or its first `count` bytes."""
    if not is_url(url):
        with open(url, "rb", buffering=0) as file:
            return file.readall() if count is None else file.read(count)
    system, path = filesystem(url)
    return retrying(lambda: system.cat_file(path, None if count is None else 0, count))


def decode_text(content: bytes, name: str) -> str:
    """Settings or SQL as any editor saves them: UTF-8, or UTF-16 with its byte-order mark."""
    try:
        return content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{name} is not UTF-8 text: save it as UTF-8") from None


def write_bytes(url: str, content: bytes) -> None:
    system, path = filesystem(url)
    if not is_object_store(system):
        system.makedirs(posixpath.dirname(path) or ".", exist_ok=True)
    retrying(lambda: system.pipe_file(path, content))


def delete(url: str) -> None:
    """A file that is already gone is no error."""
    system, path = filesystem(url)
    with contextlib.suppress(FileNotFoundError):
        retrying(lambda: system.rm_file(path))


def is_object_store(system: fsspec.AbstractFileSystem) -> bool:
    """Object stores have no folders to make, and a put is all or nothing."""
    protocols = (system.protocol,) if isinstance(system.protocol, str) else system.protocol
    return any(protocol in EXTRAS for protocol in protocols)


def exists(url: str) -> bool:
    system, path = filesystem(url)
    try:
        retrying(lambda: system.info(path))
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def list_files(folder: str, depth: int | None = None) -> list[StoredFile]:
    """Every file under `folder`, down to `depth` levels, sorted by URL. A missing folder has none."""
    if not is_url(folder):
        return sorted(_walk(folder, depth, frozenset(), []), key=itemgetter(0))
    system, path = filesystem(folder)
    path = path.rstrip("/")
    try:
        found = retrying(lambda: _listing(system, path, depth))
    except FileNotFoundError:
        return []
    return sorted(
        StoredFile(folder.rstrip("/") + name[len(path) :], entry["size"], _stamp(entry))
        for name, entry in found.items()
        if entry["type"] == "file"
        and name.startswith(f"{path}/")
        and not name.endswith("/")
        and name[len(path) :].count("/") <= (depth or len(name))
    )


def _listing(system: fsspec.AbstractFileSystem, path: str, depth: int | None) -> dict[str, dict[str, Any]]:
    """fsspec's walk takes a refused or failed request for an empty folder, so it is never left to its default."""
    if depth == 1:
        return {entry["name"]: entry for entry in system.ls(path, detail=True)}
    if is_object_store(system):  # one flat listing costs a request for each thousand files, not one a folder
        return system.find(path, detail=True)
    return system.find(path, maxdepth=depth, detail=True, on_error="raise")


def _walk(folder: str, depth: int | None, links: frozenset[str], found: list[StoredFile]) -> list[StoredFile]:
    """Adds to `found`. `links` are the targets of the links above, which must not be entered again."""
    try:
        entries = list(os.scandir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return found
    for entry in entries:
        if not entry.is_dir():
            try:
                status = entry.stat()
                found.append(StoredFile(entry.path, status.st_size, str(status.st_mtime_ns)))
            except OSError:  # a broken link: listed, so that the failure to read it is recorded
                found.append(StoredFile(entry.path, 0, ""))
        elif depth != 1:
            target = {os.path.realpath(entry.path)} if entry.is_symlink() else set()
            if not target & links:
                _walk(entry.path, depth and depth - 1, links | target, found)
    return found


def _stamp(entry: dict[str, Any]) -> str:
    keys = ("ETag", "etag", "md5Hash", "mtime", "LastModified", "last_modified", "created")
    return next((str(entry[key]) for key in keys if entry.get(key)), "")


def literal_glob(path: str) -> str:
    """A glob that matches `path` alone, whatever brackets or stars it holds."""
    return glob.escape(path)


def retrying(action: Callable[[], T]) -> T:
    """Run `action`, and again after each passing storage fault for up to `LAKEPROC_RETRY_SECONDS`."""
    pause, deadline = 0.25, None
    while True:
        try:
            return action()
        except Exception as error:
            if not is_passing(error):
                raise
            deadline = deadline or time.monotonic() + float(os.environ.get("LAKEPROC_RETRY_SECONDS", RETRY_SECONDS))
            if time.monotonic() + pause > deadline:
                raise StorageError(f"storage is out of reach: {one_line(error)}") from error
            log.warning("storage fault, trying again in %.1f s: %s", pause, one_line(error))
            time.sleep(pause)
            pause = min(2 * pause, 8)


def is_passing(error: BaseException) -> bool:
    """Whether trying again may help. Each client library has its own types, so their messages count too."""
    if isinstance(error, InputError | StorageError | FileNotFoundError | PermissionError | FileExistsError):
        return False
    if type(error).__name__ in MISTAKEN_SQL:  # its message quotes the user's words, whatever they are
        return False
    return isinstance(error, ConnectionError | TimeoutError) or bool(PASSING_FAULT.search(f"{error!r} {error}"))


def one_line(error: BaseException) -> str:
    return redact(next(iter(str(error).strip().splitlines()), "") or type(error).__name__)


def redact(text: str) -> str:
    """`text` without credentials from URLs or from the environment."""
    for name, value in os.environ.items():
        if len(value) >= 6 and SECRET_VARIABLE.search(name.upper()):
            text = text.replace(value, "***")
    return SECRET_IN_URL.sub("***", text)
