"""How each place on S3 is reached. None of it is secret: credentials stay in each process's own environment."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import fsspec.config

IN_FLIGHT = 32  # at 30 ms a request, this feeds a core that spends 1 ms on each


class Access(NamedTuple):
    anonymous: bool = False
    requester_pays: bool = False
    region: str | None = None
    endpoint: str | None = None
    profile: str | None = None


# By folder or file. Like the environment it holds for the whole process, so that a URL alone is enough to open a file.
_places: dict[str, Access] = {}


def set_access(places: Mapping[str, Access]) -> None:
    _places.update(places)


def access_by_place() -> dict[str, Access]:
    return dict(_places)


def s3_options(url: str) -> dict[str, Any]:
    """For s3fs: those of the innermost place that holds `url`, over fsspec's own configuration."""
    while url and url not in _places:
        url = url.rpartition("/")[0]
    access, configured = _places.get(url, Access()), fsspec.config.conf.get("s3", {})
    stated = {
        "anon": access.anonymous,
        "requester_pays": access.requester_pays,
        "endpoint_url": access.endpoint,
        "profile": access.profile,
        "client_kwargs": access.region and configured.get("client_kwargs", {}) | {"region_name": access.region},
    }
    return {
        "default_cache_type": "none",  # read-ahead moves far more than a Parquet column needs
        "max_concurrency": 1,  # or else each read first asks for the size, to split a large file
        "config_kwargs": {"max_pool_connections": 2 * IN_FLIGHT} | configured.get("config_kwargs", {}),
        **{name: value for name, value in stated.items() if value},
    }
