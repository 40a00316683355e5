"""The loop that looks after one served feed."""

import logging
import threading
import time

from regen_flows.serve.config import Config
from regen_flows.serve.deployments import deployment_of
from regen_flows.serve.events import accept_publication, announce
from regen_flows.serve.notify import notify
from regen_flows.serve.recovery import crash_dead_runs, recover
from regen_flows.serve.watcher import Watcher
from regen_model.errors import InputError, RegenError
from regen_model.settings.operation import ServedFeed
from regen_model.store.layout import Store
from regen_model.store.publications import Publication, latest_publication

logger = logging.getLogger("regen_model.serve")


class FeedKeeper:
    """Watches the source, announces publications, and keeps the schedule in the agency's zone."""

    def __init__(self, config: Config, store: Store, feed: ServedFeed, api_url: str) -> None:
        self._config, self._store, self._feed, self._api_url = config, store, feed, api_url
        self._watcher = Watcher(config, store, feed) if feed.source else None
        self._next_look = 0.0
        self._scheduled_for = _digest_of(latest_publication(store, feed.name))
        self._orphans = recover(config, store, feed.name, api_url)
        self._troubles: dict[str, str] = {}

    def keep(self, stopped: threading.Event) -> None:
        """No fault ends the loop, and each is reported once for as long as it lasts."""
        duties = {
            "Source failed": self._watch,
            "Publication not announced": self._announce,
            "Schedule not updated": self._reschedule,
            "Runs not checked": self._check_orphans,
        }
        while not stopped.is_set():
            for name, duty in duties.items():
                try:
                    duty()
                except Exception as error:
                    if not stopped.is_set():
                        self._report(name, error)
                else:
                    self._troubles.pop(name, None)
            stopped.wait(self._config.settings.serve.poll_s)

    def _watch(self) -> None:
        if self._watcher is None:
            return
        if time.monotonic() < self._next_look:
            if "Source failed" in self._troubles:
                raise RegenError(self._troubles["Source failed"])
            return
        self._next_look = time.monotonic() + self._watcher.interval_s
        if snapshot := self._watcher.look():
            try:
                if accept_publication(self._store, self._feed.name, snapshot):
                    logger.info("%s: new publication at %s", self._feed.name, snapshot.origin)
            except InputError as error:
                logger.warning("%s: ignored: %s", self._feed.name, error)
            self._watcher.settle()

    def _announce(self) -> None:
        announce(self._store, self._feed.name, self._api_url)

    def _reschedule(self) -> None:
        latest = _digest_of(latest_publication(self._store, self._feed.name))
        if latest != self._scheduled_for:
            deployment_of(self._config, self._store, self._feed).apply()
            self._scheduled_for = latest

    def _check_orphans(self) -> None:
        if self._orphans:
            self._orphans = crash_dead_runs(
                self._config, self._store, self._feed.name, self._api_url, self._orphans
            )

    def _report(self, trouble: str, error: Exception) -> None:
        cause = str(error) if isinstance(error, RegenError | OSError) else repr(error)
        if self._troubles.get(trouble) != cause:
            self._troubles[trouble] = cause
            logger.error("%s: %s: %s", self._feed.name, trouble, cause)
            notify(self._config.settings.notify, self._feed.name, trouble, cause)


def _digest_of(publication: Publication | None) -> str | None:
    return None if publication is None else publication.snapshot.digest
