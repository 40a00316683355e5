import base64
import logging

import pytest

from regen_model.errors import InputError
from regen_model.pipeline.download import DownloadError, download, without_credentials
from regen_model.settings.operation import DownloadSettings
from tests.web import web_site


@pytest.fixture
def site():
    with web_site(b"the feed") as site:
        yield site


def fetch(site, conditions=None, **settings):
    url = f"http://me:hunter2@{site.address}/feed.zip?key=hunter2"
    settings = DownloadSettings(**{"backoff_s": 0.01, "timeout_s": 0.5} | settings)
    return download(url, without_credentials(url), settings, conditions or {})


def test_an_unchanged_file_is_not_sent_again(site):
    first = fetch(site)
    assert first.content == b"the feed"
    assert fetch(site, first.conditions) is None
    site.content = b"a new one"
    assert fetch(site, first.conditions).content == b"a new one"


def test_passing_faults_are_tried_again_and_no_log_holds_the_password(site, caplog):
    site.faults = [503, "cut", "stall"]
    with caplog.at_level(logging.DEBUG):
        assert fetch(site).content == b"the feed"
    assert caplog.text.count("trying again") == 3
    assert "hunter2" not in caplog.text
    basic = f"Basic {base64.b64encode(b'me:hunter2').decode()}"
    assert site.requests[-1] == ("/feed.zip?key=hunter2", basic, 200)


@pytest.mark.parametrize(
    ("status", "error", "tries"), [(404, InputError, 1), (503, DownloadError, 4)]
)
def test_only_a_passing_fault_is_tried_again(site, status, error, tries):
    site.faults = [status] * 9
    with pytest.raises(error, match=f"^http://{site.address}/feed.zip answered {status}"):
        fetch(site)
    assert len(site.requests) == tries


@pytest.mark.parametrize("faults", [[], ["no length"]])
def test_a_download_is_capped(site, faults):
    site.content, site.faults = bytes(200_000), list(faults)
    with pytest.raises(InputError, match=r"larger than download\.max_mb"):
        fetch(site, max_mb=0.1)


@pytest.mark.parametrize(
    "url",
    [
        "https://example.org/a.zip?token=secret#secret",
        "https://example.org/a.zip?user=a@secret",
        "https://example.org/a.zip;session=secret",
        "https://secret@example.org/a.zip",
        "https://me:sec@ret@example.org/a.zip",
        "https://me:sec/ret@example.org/a.zip",
        "https://me:sec#ret@example.org/a.zip",
    ],
)
def test_credentials_are_left_out_of_a_shown_url(url):
    assert without_credentials(url) == "https://example.org/a.zip"
