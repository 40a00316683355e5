"""Settings for unattended operation. None of them changes a result, and none is stored."""

import re
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from regen_model.settings.section import NonNegative, Positive, Section

OPERATION_SECTIONS = frozenset({"serve", "feeds", "download", "notify", "retention", "dask"})


def _check_time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; write one like Asia/Kolkata") from None
    return name


def _check_header_names(headers: dict[str, str]) -> dict[str, str]:
    if not all(re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII) for name in headers):
        raise ValueError("a header's name may hold only letters, digits and dashes")
    return headers


Headers = Annotated[dict[str, str], AfterValidator(_check_header_names)]


class ServeSettings(Section):
    """The server that `regen serve` starts, and when it re-times each feed."""

    store: str = ".regen"
    """The folder of the store. Like every path in the settings, it is relative to the settings
    file."""
    host: str = "127.0.0.1"
    """The address on which the Prefect server listens. Any but a loopback address needs a
    password."""
    port: Annotated[int, Field(ge=0, le=65_535)] = 4200
    """The port on which the server listens. With 0, it takes any free port."""
    public_url: str | None = None
    """The address at which browsers reach the server, if that differs from `host` and `port`."""
    cron: str = "0 2 * * *"
    """When each feed is re-timed, as a cron expression in its agency's time zone. If empty, there
    is no schedule."""
    poll_s: Positive = 10.0
    """How often a watched file or folder is checked. A change is taken up once the files have
    stayed the same for this long."""
    url_poll_s: Positive = 300.0
    """How often a watched URL is checked for a new feed."""
    half_written_s: Positive = 60.0
    """How long to wait for an unreadable feed, which may be only half written. If it stays the same
    for this long, it is taken as corrupt and its job fails."""
    max_loss_pct: Annotated[float, Field(ge=0, le=100)] = 20.0
    """A new version of a feed that loses more than this percentage of the coming trips, calls or
    days of service is held: regen does not use it until you run `regen accept`, or until it no
    longer loses that much. With 100, none is held."""
    parallel_runs: Annotated[int, Field(ge=1)] | None = None
    """How many feeds may be re-timed at once. If left out, it is one, or with Dask all of them."""


class ServedFeed(Section):
    """A feed that `regen serve` re-times on a schedule, and whenever its source changes."""

    name: Annotated[str, Field(pattern=r"^\w[\w-]*$", max_length=60)]
    """The name of the feed's Prefect deployment and of its `current` folder. It may have letters,
    digits, `_` and `-`."""
    source: Annotated[str | None, Field(repr=False)] = None
    """The file, folder or URL to watch. `${NAME}` stands for that environment variable."""
    headers: Headers = Field({}, repr=False)
    """HTTP headers to send when fetching `source`, in addition to `download.headers`."""
    config: str | None = None
    """A separate settings file for this feed. It replaces this file, except for `[serve]`,
    `[[feeds]]`, `[download]`, `[notify]`, `[retention]` and `[dask]`."""
    records: str | None = None
    """A file of this feed's recorded movements, in place of `run.records`."""
    meters: str | None = None
    """A file of this feed's meter readings, in place of `run.meters`."""
    cron: str | None = None
    """This feed's schedule, in place of `serve.cron`."""
    timezone: Annotated[str, AfterValidator(_check_time_zone)] | None = None
    """The time zone of the schedule, in place of the agency's."""


def _check_distinct_names(feeds: tuple[ServedFeed, ...]) -> tuple[ServedFeed, ...]:
    names = [feed.name.casefold() for feed in feeds]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two feeds are named {repeated[0]}")
    return feeds


ServedFeeds = Annotated[tuple[ServedFeed, ...], AfterValidator(_check_distinct_names)]


class DownloadSettings(Section):
    """How a feed is fetched from a URL."""

    headers: Headers = Field({}, repr=False)
    """HTTP headers to send, as in `{ X-Api-Key = "${KEY}" }`. They go only to the feed's own site.
    `${NAME}` stands for that environment variable."""
    timeout_s: Positive = 30.0
    """The longest wait for a connection, or for more data."""
    total_s: Positive = 600.0
    """The longest time that one download may take."""
    retries: Annotated[int, Field(ge=0, le=10)] = 3
    """How many times a download is tried again after a temporary fault."""
    backoff_s: NonNegative = 1.0
    """The pause before the first retry, which doubles with each further one. The server's
    `Retry-After` header may lengthen it."""
    max_mb: Positive = 1000.0
    """The size of the largest download allowed, in megabytes."""


class NotifySettings(Section):
    """Where `regen serve` reports a failure, or a publication that it holds."""

    webhook: Annotated[str | None, Field(repr=False)] = None
    """A URL to which the cause is posted as JSON. `${NAME}` stands for that environment
    variable."""


class RetentionSettings(Section):
    """Which jobs `regen gc` keeps in the store. It always keeps each feed's current one."""

    keep_runs: Annotated[int, Field(ge=0)] = 10
    """How many of each feed's latest completed jobs to keep."""
    keep_days: NonNegative = 30.0
    """Every job younger than this many days is kept too. The Prefect server that `regen serve`
    starts keeps its history for the same time, but for at least a day."""
    automatic: bool = False
    """Whether `regen serve` cleans the store after each job."""


class DaskSettings(Section):
    """How to compute the stages on a Dask cluster. Its machines must see the store at the same
    path.
    """

    address: str | None = None
    """The address of the Dask scheduler, such as `tcp://127.0.0.1:8786`. Install regen with the
    `dask` extra to use it."""
    model_parts: Annotated[int, Field(ge=1, le=256)] = 2
    """How many tasks share the solving of the overlap model. The model falls into parts that do not
    affect each other, and each task takes some of them."""
    wait_s: Positive = 30.0
    """How long to wait for the scheduler, and for its first worker."""
