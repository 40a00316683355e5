"""Copying a feed into the store, from a file, a folder or a URL."""

import io
import re
import zipfile
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from regen_model.errors import InputError
from regen_model.gtfs.source import read_members, source_digest
from regen_model.pipeline.download import download, is_url, without_credentials
from regen_model.settings.operation import DownloadSettings
from regen_model.store.layout import Store
from regen_model.store.publications import Snapshot, put_source


class UnreadableFeedError(InputError):
    """Not a whole feed: corrupt, or still being written. Its copy is named by its bytes."""

    def __init__(self, message: str, snapshot: Snapshot) -> None:
        super().__init__(message)
        self.snapshot = snapshot


def take_snapshot(store: Store, feed: str | Path, settings: DownloadSettings) -> Snapshot:
    """The feed as it is now."""
    if is_url(feed):
        origin = without_credentials(str(feed))
        fetched = download(str(feed), origin, settings, {})
        assert fetched is not None
        return keep_content(store, fetched.content, origin)
    if "://" in str(feed):
        raise InputError(f"{without_credentials(str(feed))}: only http and https URLs are read")
    path = Path(feed).expanduser()
    try:
        if path.is_dir():
            return keep_content(store, _zipped(read_members(path)), f"{path.resolve()}/")
        return keep_content(store, path.read_bytes(), str(path.absolute()))
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        if error.filename != str(path):
            raise
        raise InputError(f"the feed {feed} cannot be read: {error.strerror}") from None


def keep_content(store: Store, content: bytes, origin: str) -> Snapshot:
    """`origin` is a URL without credentials or a path, that of a folder ending in a slash."""
    origin = origin.encode(errors="replace").decode()
    name = PurePosixPath(unquote(origin) if is_url(origin) else origin).name.lstrip(".")[-60:]
    if zipfile.is_zipfile(io.BytesIO(content)) and not name.lower().endswith((".zip", ".xlsx")):
        name += ".zip"
    path = put_source(store, name or "feed", content)
    try:
        return Snapshot(path, origin, source_digest(store.root / path))
    except InputError as error:
        message = str(error).replace(str(store.root / path), origin)
        raise UnreadableFeedError(
            message if name in message else f"{origin}: {message}",
            Snapshot(path, origin, PurePosixPath(path).parent.name),
        ) from None


def feed_name(snapshot: Snapshot) -> str:
    """What a feed that no settings name is called in the history."""
    return re.sub(r"[^\w-]+", "-", PurePosixPath(snapshot.path).stem).strip("-") or "feed"


def _zipped(members: dict[str, bytes]) -> bytes:
    """Without dates, so that equal folders give equal bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()
