"""Each feed's `current` timetable: a link that changes in one step, and only to a verified run."""

import tempfile
from pathlib import Path

from regen_model.errors import InputError, VerificationError
from regen_model.store.catalog import Row, insert, now, writing
from regen_model.store.durable import sync, write_durably
from regen_model.store.history import output_files
from regen_model.store.layout import Store
from regen_model.store.locks import locked


def promote(store: Store, run: Row, hold: bool = False) -> Path:
    """Make a run its feed's current one. With `hold`, served runs do not replace it."""
    with locked(store.lock("current")):
        link = _point_at(store, run)
        if hold:
            write_durably(_hold(store, run["feed"]), run["run_id"].encode(), store.scratch)
        else:
            _hold(store, run["feed"]).unlink(missing_ok=True)
    return link


def promote_unless_held(store: Store, run: Row) -> Path | None:
    with locked(store.lock("current")):
        return None if _hold(store, run["feed"]).exists() else _point_at(store, run)


def _point_at(store: Store, run: Row) -> Path:
    link, folder = store.current(run["feed"]), Path("outputs", run["run_id"])
    with locked(store.lock("files"), shared=True):
        files = output_files(store, run)
        if run["kind"] != "retime":
            raise InputError(f"run {run['run_id']} is a {run['kind']}, which has no timetable")
        if run["summary"]["violations"] != 0:
            raise VerificationError(f"run {run['run_id']} breaks a rule, and cannot be current")
        store.scratch.mkdir(exist_ok=True)
        for name, content in files.items():
            write_durably(store.root / folder / name, content, store.scratch)
        link.parent.mkdir(exist_ok=True)
        # The link is the truth. The catalog's row comes first, so a full disk changes nothing.
        with writing(store) as catalog:
            row = {"feed": run["feed"], "run_id": run["run_id"], "promoted_at": now()}
            insert(catalog, "promotions", [row])
        with tempfile.TemporaryDirectory(dir=store.scratch) as scratch:
            draft = Path(scratch, "link")
            draft.symlink_to(".." / folder)
            draft.replace(link)
        sync(link.parent)
    return link


def _hold(store: Store, feed: str) -> Path:
    return store.feed_state(feed) / "hold"
