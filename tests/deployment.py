"""A real Tieout, in processes of its own, on ports of this machine."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import psycopg
import pytest

from recon.storage.paths import ROOT

PASSWORD, TOKEN = "correct horse", "tieout_for_tests"
_USERS = f"""
from recon.models import *
for name, role in (("analyst", 2), ("supervisor", 3)):
    user = User.objects.create_user(name, password="{PASSWORD}", role=role)
    ApiToken.objects.create(user=user, name="test", hashed=ApiToken.hash("{TOKEN}_" + name))
"""
_direct = build_opener(ProxyHandler({}))


def missing(what):
    """CI installs everything, so there a missing tool is a failure and not a skip."""
    (pytest.fail if os.environ.get("TIEOUT_TEST_ALL") else pytest.skip)(f"{what} is not installed")


def free_port():
    with closing(socket.socket()) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(ready, what, seconds=300):
    """The limit only ends a hang; it is no measure of speed."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError, psycopg.OperationalError):
            if result := ready():
                return result
        time.sleep(0.1)
    pytest.fail(f"gave up waiting for {what}")


class Deployment:
    def __init__(self, folder, command=(sys.executable, str(ROOT / "manage.py")), **env):
        self.folder, self.command, self.port, self.processes = folder, command, free_port(), []
        self.address = f"http://127.0.0.1:{self.port}"
        self.data, self.log = folder / "data", folder / "log"
        folder.mkdir(parents=True, exist_ok=True)
        inherited = {n: v for n, v in os.environ.items() if not n.startswith(("TIEOUT_", "DJANGO_", "DATABASE_URL"))}
        self.env = inherited | {"TIEOUT_DATA_DIR": str(self.data), "TIEOUT_SWEEP_SECONDS": "1"} | env

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.processes:
            process.kill()
            process.wait()
        if self.log.exists():
            print(self.log.read_text()[-6000:])  # pytest shows it when a test fails

    def run(self, *args, status=0):
        done = subprocess.run([*self.command, *map(str, args)], env=self.env, cwd=self.folder, capture_output=True)
        assert done.returncode == status and b"Traceback" not in done.stderr, done.stderr.decode()
        return done

    def add_users(self):
        self.run("migrate")
        self.run("shell", "-c", _USERS)
        return self

    def start(self, *args, **options):
        with self.log.open("ab") as log:
            process = subprocess.Popen(
                [*self.command, *args], env=self.env, cwd=self.folder, stdout=log, stderr=log, **options
            )
        self.processes.append(process)
        return process

    def serve(self, *args, command="serve", **options):
        process = self.start(command, "--port", str(self.port), *args, **options)
        until(lambda: self.request("/login/")[0] == 200, "the server")
        return process

    def stop(self, process):
        process.send_signal(signal.SIGINT)
        return process.wait(60)

    def request(self, path, body=None, user="analyst", **headers):
        request = Request(self.address + path, body, {"Authorization": f"Bearer {TOKEN}_{user}", **headers})
        try:
            with _direct.open(request, timeout=120) as response:
                return response.status, response.read()
        except HTTPError as error:
            return error.code, error.read()

    def health(self, **headers):
        status, body = self.request("/health", **headers)
        return status, json.loads(body)

    def upload(self, name, data, user="analyst"):
        part = f'--edge\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'.encode()
        kind = {"Content-Type": "multipart/form-data; boundary=edge"}
        status, body = self.request("/api/v1/uploads", part + data + b"\r\n--edge--\r\n", user, **kind)
        assert status == 202, body
        return json.loads(body)["id"]

    def query(self, sql):
        url = self.env.get("DATABASE_URL")
        with closing(psycopg.connect(url) if url else sqlite3.connect(self.data / "tieout.sqlite3", 60)) as connection:
            return connection.execute(sql).fetchall()

    def settled(self, uploads):
        """The outcomes of this many uploads, once all have one."""
        finished = "SELECT status FROM recon_upload WHERE finished_at IS NOT NULL ORDER BY id"
        until(lambda: len(self.query(finished)) == uploads, "the uploads to finish")
        return [status for (status,) in self.query(finished)]
