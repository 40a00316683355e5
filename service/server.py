"""Starting a Prefect server that dies with this process: a temporary or a persistent one."""

import ipaddress
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx

from regen_model.errors import InputError, RegenError
from regen_model.runtime.process_group import process_group
from regen_model.settings.operation import ServeSettings
from regen_service.environment import (
    auth_string,
    bypass_proxy,
    configure_prefect,
    joined_api_url,
    post_to_prefect,
    request_from_prefect,
)

_START_TIMEOUT_S = 300
_MOST_KEEP_DAYS = 36_500
_SECONDS_PER_DAY = 86_400
_VACUUM = "PREFECT_SERVER_SERVICES_DB_VACUUM"

_TEMPORARY_SETTINGS = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    # No one will read what these record.
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}


@dataclass(frozen=True)
class Server:
    """A server that has been started, and may not answer yet."""

    url: str
    process: subprocess.Popen[bytes]
    log: Path

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            last_lines = self.log.read_text(errors="replace").splitlines()[-5:]
            raise RegenError("\n".join(["the Prefect server stopped:", *last_lines]))

    def warm_up(self) -> None:
        """Make a first request, which is slow, while the command still has other work to do."""
        user, _, password = (auth_string() or "").partition(":")
        with (
            suppress(httpx.HTTPError),
            httpx.Client(auth=(user, password), trust_env=False, verify=False) as client,
        ):
            client.get(f"{self.url}/api/admin/version", timeout=_START_TIMEOUT_S)
            client.post(f"{self.url}/api/flow_runs/count")

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        with httpx.Client(trust_env=False, verify=False, timeout=2) as client:
            while time.monotonic() < deadline:
                self.check_alive()
                with suppress(httpx.TransportError):
                    if client.get(f"{self.url}/api/health").is_success:
                        return
                time.sleep(0.05)
        raise RegenError(f"the Prefect server did not start within {_START_TIMEOUT_S} s")


@contextmanager
def prefect_for_command() -> Iterator[Callable[[], None]]:
    """Join the server of PREFECT_API_URL, or else start one for this command alone.

    Yields a function that waits until the server answers. A command's own server has a private
    database, port and password, so that any number of commands can run at once.
    """
    with tempfile.TemporaryDirectory(prefix="regen-", ignore_cleanup_errors=True) as folder:
        home = Path(folder)
        configure_prefect(home, console_level="CRITICAL")
        if api_url := joined_api_url():

            def require_answer() -> None:
                post_to_prefect(api_url, "/flows/count", {})

            try:
                yield require_answer
            finally:
                _flush_prefect_queues()
            return
        os.environ["PREFECT_API_AUTH_STRING"] = f"regen:{secrets.token_hex()}"
        database = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home}/db"}
        with _server_process(
            _listen_on("127.0.0.1", 0), home, "temporary", _TEMPORARY_SETTINGS | database
        ) as server:
            threading.Thread(target=server.warm_up, daemon=True).start()
            try:
                yield server.wait_until_ready
            finally:
                _flush_prefect_queues()
                server.process.kill()


@contextmanager
def persistent_server(
    settings: ServeSettings, home: Path, keep_days: float = 30
) -> Iterator[Server]:
    """Start a server with its UI and scheduler, and yield it once it answers.

    Its database is kept in `home`. Events and flow runs older than `keep_days` are pruned from it.
    """
    with _listen_on(settings.host, settings.port) as listener:
        port = listener.getsockname()[1]
        public_url = (settings.public_url or _url(settings.host, port)).rstrip("/")
        keep_s = int(min(max(keep_days, 1), _MOST_KEEP_DAYS) * _SECONDS_PER_DAY)
        environment = {
            "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": str(httpx.URL(public_url).join("/")).rstrip("/"),
            # Relative, so that the UI works under whichever name the browser reached it by.
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        }
        pruning = {
            f"{_VACUUM}_ENABLED": "events,flow_runs",
            f"{_VACUUM}_RETENTION_PERIOD": str(keep_s),
        }
        environment |= {name: os.environ.get(name, default) for name, default in pruning.items()}
        with _server_process(listener, home, "persistent", environment) as server:
            server.wait_until_ready()
            os.environ.setdefault("PREFECT_UI_URL", public_url + default_ui_path(server.url))
            try:
                yield server
            finally:
                _flush_prefect_queues()


@contextmanager
def _server_process(
    listener: socket.socket, home: Path, lifetime: str, settings: Mapping[str, str]
) -> Iterator[Server]:
    """Start the server's process, point this one's Prefect at it, and stop it after the block.

    The process is handed a socket that is bound already, so that no one can take its port
    meanwhile.
    """
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if ":" in host else "127.0.0.1"
    url = _url(host, port)
    bypass_proxy(host)
    os.environ["PREFECT_API_URL"] = f"{url}/api"
    os.environ.pop("PREFECT_API_KEY", None)
    if secret := auth_string():
        os.environ["PREFECT_API_AUTH_STRING"] = secret
        settings = {**settings, "PREFECT_SERVER_API_AUTH_STRING": secret}
    environment = {
        **os.environ,
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": url,
        **settings,
    }
    command = [sys.executable, "-P", "-m", "regen_service.server_process"]
    log = home / "server.log"
    with process_group() as group:
        with listener, log.open("wb") as output:
            process = subprocess.Popen(
                [*command, str(listener.fileno()), lifetime],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[listener.fileno()],
                process_group=group,
            )
        try:
            yield Server(url, process, log)
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()
            process.wait()


def default_ui_path(url: str) -> str:
    """Return the path of the server's default UI, or "" if the server does not say.

    Prefect may serve two UIs, and a link without this path opens the one that is being retired.
    """
    with suppress(RegenError, ValueError, LookupError):
        ui_settings = request_from_prefect(url, "GET", "/ui-settings").json()
        return str(ui_settings[f"{ui_settings['default_ui']}_base_url"] or "").rstrip("/")
    return ""


def _listen_on(host: str, port: int) -> socket.socket:
    """Return a listening socket. An address beyond loopback is refused without a password."""
    try:
        family, *_, address = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM)[0]
        if not ipaddress.ip_address(address[0]).is_loopback and not _has_user_and_password():
            raise InputError(
                f"serve.host {host} is open to other machines, where anyone could run code here; "
                "set PREFECT_API_AUTH_STRING to user:password, or use 127.0.0.1"
            )
        return socket.create_server(address, family=family)
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}, port {port}: {error.strerror}; "
            "change serve.host or serve.port, or set PREFECT_API_URL to join a server"
        ) from None


def _has_user_and_password() -> bool:
    """Return whether the auth string has a colon with text on both sides of it."""
    return ":" in (auth_string() or "")[1:-1]


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _flush_prefect_queues() -> None:
    """Send the task records and logs that Prefect still holds, while its server is there."""
    if "prefect.events.worker" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        EventsWorker.drain_all(timeout=20)
        APILogWorker.drain_all(timeout=20)
