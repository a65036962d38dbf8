"""Fixtures for the storage tests: a folder of stored files for each test, an inbox, and a mock S3."""

import pytest

from recon.storage import attempts


@pytest.fixture(autouse=True)
def own_files(settings, tmp_path):
    settings.MEDIA_ROOT = tmp_path / "files"
    yield settings.MEDIA_ROOT
    attempts._pending_take_backs.clear()


@pytest.fixture
def analyst(client, users):
    client.force_login(users.analyst)
    return client


@pytest.fixture
def inbox_folder(settings, tmp_path):
    settings.INBOX, settings.INBOX_QUIET_SECONDS = str(tmp_path / "inbox"), 0
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


@pytest.fixture(scope="module")
def s3():
    from tests.storage.s3 import ENVIRONMENT, S3  # boto3 and moto are slow to import

    with pytest.MonkeyPatch.context() as patch:
        for name, value in ENVIRONMENT.items():
            patch.setenv(name, value)
        server = S3()
        yield server
        server.server.stop()


@pytest.fixture
def relay(s3):
    from tests.storage.s3 import Relay

    server = Relay(s3.port)
    yield server
    server.close()
