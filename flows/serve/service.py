"""`regen serve`: the server, the deployments, a watcher for each feed, and the runner."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack

from regen_flows.environment import ask_prefect, configure_prefect, joined_api_url
from regen_flows.serve.config import Config, expanded
from regen_flows.server import Server, lasting_server
from regen_model.errors import InputError
from regen_model.store.durable import write_durably
from regen_model.store.layout import Store, create_store
from regen_model.store.locks import locked

logger = logging.getLogger("regen_model.serve")

_RUNNER_POLL_S = 2


def served_api_url(store: Store) -> str | None:
    """The server that `regen serve` last used with this store."""
    note = store.root / "prefect" / "api-url"
    return note.read_text() if note.exists() else None


def serve(config: Config, on_ready: Callable[[str], None]) -> None:
    """Run until SIGINT or SIGTERM. `on_ready` is given the address of the UI."""
    settings = config.settings
    for feed in settings.feeds:
        config.settings_of(feed)
        expanded(feed.source or "")
    expanded(settings.notify.webhook or "")
    store = create_store(config.store)
    home = store.root / "prefect"
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(store.lock("serve"), wait=False))
        except BlockingIOError:
            raise InputError(f"another `regen serve` is using {store.root}") from None
        configure_prefect(home, console_level="INFO")
        server = None
        if api_url := joined_api_url():
            ask_prefect(api_url, "/flows/count", {})
            ui_url = settings.serve.public_url or api_url.removesuffix("/api")
            os.environ.setdefault("PREFECT_UI_URL", ui_url)
        else:
            server = stack.enter_context(lasting_server(settings.serve, home))
            write_durably(home / "api-url", f"{server.url}/api".encode(), store.scratch)
        _run(config, store, server, on_ready)


def _run(
    config: Config, store: Store, server: Server | None, on_ready: Callable[[str], None]
) -> None:
    # Prefect reads the environment as it is imported.
    from prefect.runner import Runner

    from regen_flows.serve.deployments import deployment_of, retire_deployments
    from regen_flows.serve.keeper import FeedKeeper

    settings = config.settings
    at_once = settings.serve.parallel_runs or (len(settings.feeds) if settings.dask.address else 1)
    runner = Runner(
        "regen",
        query_seconds=_RUNNER_POLL_S,
        prefetch_seconds=0,
        limit=at_once,
        pause_on_shutdown=False,
    )
    retire_deployments(config, store)
    api_url = os.environ["PREFECT_API_URL"].rstrip("/")
    keepers = [FeedKeeper(config, store, feed, api_url) for feed in settings.feeds]
    for feed, keeper in zip(settings.feeds, keepers, strict=True):
        runner.add_deployment(deployment_of(config, store, feed, keeper.timezone))
    stopped = threading.Event()
    for keeper in keepers:
        threading.Thread(target=keeper.keep, args=[stopped], daemon=True).start()

    async def stop_with_server(process_of: Server) -> None:
        while process_of.process.poll() is None:
            await asyncio.sleep(1)
        runner.handle_sigterm()

    async def run_until_stopped() -> None:
        signal.signal(signal.SIGINT, runner.handle_sigterm)
        guard = asyncio.create_task(stop_with_server(server)) if server else None
        on_ready(os.environ["PREFECT_UI_URL"].removesuffix("/v2"))
        await runner.start()
        if guard is not None:
            guard.cancel()

    try:
        asyncio.run(run_until_stopped())
    finally:
        stopped.set()
        if server is not None:
            server.check_alive()
