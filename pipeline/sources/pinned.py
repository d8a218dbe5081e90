"""A built-in data set's file: downloaded, or a local copy that is checked against its checksum."""

from pathlib import Path
from urllib.parse import quote

from pipeline.io.download import download, has_checksum
from pipeline.io.raw import RawFile, raw_file
from pipeline.settings.source import SourceSettings


def pinned_file(
    role: str, name: str, settings: SourceSettings, source: Path | None, folder: Path
) -> RawFile:
    """One of the files under `settings.url`, or its copy in the folder `source`."""
    checksum = settings.checksums.get(name)
    if source:
        matches = checksum is not None and has_checksum(source / name, checksum)
        return raw_file(role, source / name, matches)
    url = f"{str(settings.url).rstrip('/')}/{quote(name)}"
    download(url, folder / name, str(checksum))
    return raw_file(role, folder / name, True, url)
