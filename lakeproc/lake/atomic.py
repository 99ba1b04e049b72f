"""Writes that a reader sees whole or not at all, on disk and on object storage."""

import os

from lakeproc import storage
from lakeproc.lake.snapshot import new_id, now_ms


def put(url: str, content: bytes) -> None:
    """Create or replace."""
    if storage.is_url(url):
        return storage.write_bytes(url, content)
    return os.replace(_on_disk(url, content), url)


def put_if_absent(url: str, content: bytes) -> bool:
    """Create, unless another writer has. `content` must be unique to this writer."""
    if storage.is_url(url):
        return storage.retrying(lambda: _create_object(url, content))
    temporary = _on_disk(url, content)
    try:
        os.link(temporary, url)  # unlike an exclusive open, this never shows a half-written file
    except FileExistsError:
        return False
    finally:
        os.unlink(temporary)
    _sync_folder(os.path.dirname(url))
    return True


def _create_object(url: str, content: bytes) -> bool:
    system, path = storage.filesystem(url)
    try:
        if not storage.is_object_store(system):
            system.makedirs(path.rpartition("/")[0], exist_ok=True)
        system.pipe_file(path, content, mode="create")
    except OSError as error:
        # Servers word a lost race differently, and a reply can be lost after a put that worked: look at what is there.
        try:
            return system.cat_file(path) == content
        except FileNotFoundError:
            raise error from None
    return True


def _on_disk(path: str, content: bytes) -> str:
    folder = os.path.dirname(path)
    os.makedirs(folder, exist_ok=True)
    temporary = os.path.join(folder, f"{now_ms()}-{new_id()}.tmp")
    with open(temporary, "wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    return temporary


def _sync_folder(folder: str) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
