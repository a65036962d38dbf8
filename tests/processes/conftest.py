"""Fixtures that start PostgreSQL, Redis and deployments of Tieout for the process tests."""

import shutil

import pytest

from tests.deployment import Deployment
from tests.processes.services import Postgres, Redis

TRAPPED = {"DJANGO_SETTINGS_MODULE": "tests.processes.settings"}


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    server = Postgres()
    try:
        Deployment(tmp_path_factory.mktemp("template"), DATABASE_URL=server.create("ready")).add_users()
        yield server
    finally:
        server.remove()


@pytest.fixture
def redis():
    server = Redis()
    yield server
    server.crash()


@pytest.fixture
def firm(tmp_path, postgres, redis):
    """PostgreSQL, Redis, a web process and the scheduler. Each test starts the workers that it wants."""
    with Deployment(tmp_path, DATABASE_URL=postgres.create("firm", "ready"), REDIS_URL=redis.url, **TRAPPED) as site:
        site.start("beat")
        site.serve("--web-only")
        yield site


@pytest.fixture
def embedded(tmp_path, ready_data):
    """A deployment on SQLite and the folder queue, with its users made and no process started."""
    shutil.copytree(ready_data, tmp_path / "data")
    with Deployment(tmp_path, **TRAPPED) as site:
        yield site
