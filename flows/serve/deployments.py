"""One deployment for each feed, with its schedule and its trigger."""

import logging
from contextlib import suppress
from zoneinfo import ZoneInfo

from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterTags
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from regen_flows.serve.config import Config
from regen_flows.serve.events import PUBLISHED, feed_resource
from regen_flows.serve.flow import retime_published_feed
from regen_model.errors import InputError, RegenError
from regen_model.gtfs.read import read_feed
from regen_model.settings.operation import ServedFeed
from regen_model.store.durable import write_durably
from regen_model.store.layout import Store
from regen_model.store.manifest import digest
from regen_model.store.publications import latest_publication, source_file

logger = logging.getLogger("regen_model.serve")


def nightly(config: Config, feed: ServedFeed, timezone: str) -> list[Schedule]:
    line = config.settings.serve.cron if feed.cron is None else feed.cron
    if not line:
        return []
    try:
        return [Cron(line, timezone=timezone, slug="nightly", parameters={"reason": "nightly"})]
    except ValueError:
        raise InputError(
            f"{config.path}: cron {line!r} is no schedule; 02:00 each night is '0 2 * * *'"
        ) from None


def schedule_zone(config: Config, store: Store, feed: ServedFeed) -> str:
    """The agency's time zone, from the last publication that could be read; before one, UTC."""
    if feed.timezone is not None:
        return feed.timezone
    known = store.feed_state(feed.name) / "timezone"
    if publication := latest_publication(store, feed.name):
        with suppress(RegenError, KeyError, ValueError):
            path = source_file(store, publication.snapshot)
            zone = ZoneInfo(read_feed(path, config.settings_of(feed).input).timezone)
            write_durably(known, zone.key.encode(), store.scratch)
    return known.read_text() if known.exists() else "UTC"


def deployment_of(
    config: Config, store: Store, feed: ServedFeed, timezone: str
) -> RunnerDeployment:
    """Applying it again changes the one that is there."""
    on_publication = DeploymentEventTrigger(
        name=f"Re-time {feed.name} when it is published",
        expect={PUBLISHED},
        match={"prefect.resource.id": feed_resource(feed.name)},
        parameters={"reason": "{{ event.payload.reason }}"},
    )
    return RunnerDeployment.from_flow(
        retime_published_feed,
        name=feed.name,
        parameters={"config": str(config.path), "feed": feed.name},
        schedules=nightly(config, feed, timezone),
        triggers=[on_publication],
        tags=[_tag(store)],
        paused=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def retire_deployments(config: Config, store: Store) -> None:
    """Delete this store's deployments of feeds that the settings no longer name."""
    ours = DeploymentFilter(tags=DeploymentFilterTags(all_=[_tag(store)]))
    with get_client(sync_client=True) as client:
        for deployment in client.read_deployments(deployment_filter=ours):
            if deployment.name not in {feed.name for feed in config.settings.feeds}:
                client.delete_resource_owned_automations(f"prefect.deployment.{deployment.id}")
                client.delete_deployment(deployment.id)
                logger.info("%s is no longer served", deployment.name)


def _tag(store: Store) -> str:
    return f"regen-{digest(bytes(store.root))[:6]}"
