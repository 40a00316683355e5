"""`regen serve`: the server, the deployments, a watcher for each feed, and the runner."""

import asyncio
import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from uuid import UUID

import httpx

from regen_flows.config import SERVED_STORE, SERVED_WEBHOOK, ServiceConfig
from regen_flows.notify import notify
from regen_model.errors import InputError, RegenError
from regen_model.optimisers.overlap.solver_check import require_solver
from regen_model.settings.secrets import expand_variables
from regen_model.store.atomic_writes import write_durably
from regen_model.store.layout import Store, create_store
from regen_model.store.locks import locked
from regen_service.environment import configure_prefect, joined_api_url, post_to_prefect
from regen_service.server import Server, default_ui_path, persistent_server

logger = logging.getLogger("regen_model.serve")

_RUNNER_POLL_S = 2.0
# Each poll writes to Prefect's database. Faster polling can lock other writers out of SQLite.
_FASTEST_RUNNER_POLL_S = 1.0


def served_api_url(store: Store) -> str | None:
    """Return the API URL of the server that `regen serve` last started for this store, if any."""
    url_file = store.root / "prefect" / "api-url"
    return url_file.read_text() if url_file.exists() else None


def serve(config: ServiceConfig, on_ready: Callable[[str], None]) -> None:
    """Serve the feeds until SIGINT or SIGTERM. `on_ready` is called with the address of the UI."""
    settings = config.settings
    for feed in settings.feeds:
        require_solver(config.settings_of(feed))
        # Expanding fails now, not at the first download, if an environment variable is missing.
        for text in (feed.source or "", *config.download_settings(feed).headers.values()):
            expand_variables(text)
    expand_variables(settings.notify.webhook or "")
    store = create_store(config.store)
    home = store.root / "prefect"
    os.environ |= {SERVED_STORE: str(store.root), SERVED_WEBHOOK: settings.notify.webhook or ""}
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(store.lock("serve"), wait=False))
        except BlockingIOError:
            raise InputError(f"another `regen serve` is using {store.root}") from None
        configure_prefect(home, console_level="INFO")
        # The runner would say at every poll that a flow run is waiting its turn.
        logging.getLogger("prefect.runner").addFilter(
            lambda record: "at capacity" not in str(record.msg)
        )
        if api_url := joined_api_url():
            post_to_prefect(api_url, "/flows/count", {})
            site = api_url.removesuffix("/api")
            public_url = (settings.serve.public_url or site).rstrip("/").removesuffix("/v2")
            os.environ.setdefault("PREFECT_UI_URL", public_url + default_ui_path(site))
            _serve_through_outages(config, store, api_url, on_ready)
        else:
            keep_days = settings.retention.keep_days
            server = stack.enter_context(persistent_server(settings.serve, home, keep_days))
            write_durably(home / "api-url", f"{server.url}/api".encode(), store.scratch)
            _serve_feeds(config, store, server, on_ready)


def _serve_through_outages(
    config: ServiceConfig, store: Store, api_url: str, on_ready: Callable[[str], None]
) -> None:
    """Serve the feeds on a joined server, and start again after each of its outages.

    Prefect's runner gives up on a server that stays away. The webhook is then told, and this waits
    for the server to come back.
    """
    while True:
        try:
            _serve_feeds(config, store, None, on_ready)
            return
        except Exception as error:
            if (cause := _outage_cause(api_url)) is None:
                if not _is_servers_fault(error):
                    raise
                logger.warning("The Prefect server faltered; starting again")
                time.sleep(config.settings.serve.poll_s)
                continue
        # The runner has stopped, so its signal handlers must not be the ones in force.
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(signal_number, signal.default_int_handler)
        logger.error("%s; waiting for it", cause)
        for feed in config.settings.feeds:
            notify(config.settings.notify, feed.name, "Prefect server down", cause)
        while _outage_cause(api_url):
            time.sleep(config.settings.serve.poll_s)
        logger.info("The Prefect server is back")


def _is_servers_fault(error: BaseException | None) -> bool:
    """Return whether the error, or one that led to it, is an HTTP status of 500 or more."""
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.is_server_error
    return error is not None and _is_servers_fault(error.__cause__ or error.__context__)


def _outage_cause(api_url: str) -> str | None:
    """Return why the server cannot be used, or None if it answers."""
    try:
        post_to_prefect(api_url, "/flows/count", {})
    except RegenError as error:
        return str(error)
    return None


def _serve_feeds(
    config: ServiceConfig, store: Store, server: Server | None, on_ready: Callable[[str], None]
) -> None:
    """Apply the deployments, start each feed's loop, and run Prefect's runner until it stops.

    `server` is regen's own server, whose death stops the runner, or None if one was joined.
    """
    # Prefect reads the environment as it is imported.
    from prefect.runner import Runner

    from regen_service.deployments import claim_names, deployment_of, drop_unwanted_schedules
    from regen_service.feed_loop import FeedLoop

    settings = config.settings
    parallel_limit = settings.serve.parallel_runs or (
        len(settings.feeds) if settings.dask.address else 1
    )
    runner = Runner(
        "regen",
        query_seconds=max(_FASTEST_RUNNER_POLL_S, min(_RUNNER_POLL_S, settings.serve.poll_s)),
        prefetch_seconds=0,
        limit=parallel_limit,
        pause_on_shutdown=False,
    )
    claim_names(config, store, joined=server is None)
    api_url = os.environ["PREFECT_API_URL"].rstrip("/")
    feed_loops = [FeedLoop(config, store, feed, api_url) for feed in settings.feeds]
    for feed, feed_loop in zip(settings.feeds, feed_loops, strict=True):
        deployment = deployment_of(config, store, feed, feed_loop.timezone)
        drop_unwanted_schedules(deployment, UUID(str(runner.add_deployment(deployment))))
    stopped = threading.Event()
    for feed_loop in feed_loops:
        threading.Thread(target=feed_loop.run_until, args=[stopped], daemon=True).start()

    async def stop_with_server(own_server: Server) -> None:
        while own_server.process.poll() is None:
            await asyncio.sleep(1)
        runner.handle_sigterm()

    async def run_until_stopped() -> None:
        signal.signal(signal.SIGINT, runner.handle_sigterm)
        server_watch = asyncio.create_task(stop_with_server(server)) if server else None
        on_ready(os.environ["PREFECT_UI_URL"].removesuffix("/v2"))
        await runner.start()
        if server_watch is not None:
            server_watch.cancel()

    try:
        asyncio.run(run_until_stopped())
    finally:
        stopped.set()
        if server is not None:
            server.check_alive()
