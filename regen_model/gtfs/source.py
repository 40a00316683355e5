"""The files of a feed, from a zip or a folder."""

import hashlib
import io
import zipfile
import zlib
from pathlib import Path

from regen_model.errors import InputError


def read_members(source: Path | bytes) -> dict[str, bytes]:
    """Every file of a feed by name."""
    if isinstance(source, Path) and source.is_dir():
        return {path.name: path.read_bytes() for path in sorted(source.iterdir()) if path.is_file()}
    try:
        with zipfile.ZipFile(
            io.BytesIO(source) if isinstance(source, bytes) else source
        ) as archive:
            return {name: archive.read(name) for name in sorted(archive.namelist())}
    except (OSError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"the feed cannot be read: {error}") from None


def source_digest(path: Path) -> str:
    """A hash of a feed's file names and contents, however they were packed."""
    digest = hashlib.sha256()
    for name, content in read_members(path).items():
        digest.update(hashlib.sha256(name.encode()).digest() + hashlib.sha256(content).digest())
    return digest.hexdigest()
