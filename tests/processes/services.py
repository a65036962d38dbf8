"""A PostgreSQL and a Redis server that the tests start for themselves, and so are free to stop or freeze."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.deployment import free_port, missing, until


class Postgres:
    def __init__(self, host="127.0.0.1", within=()):
        """`within` is a command prefix that runs the server in a test's network namespace, listening on `host`."""
        self.host, self.within = host, within
        found = shutil.which("pg_ctl") or next(iter(sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))), None)
        self.pg_ctl = found or missing("PostgreSQL")
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="tieout-pg-")), free_port()
        self.user = "postgres" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root
        if self.user:
            shutil.chown(self.folder, self.user)
        self._control("initdb", "-o", "-A trust -U tieout -E UTF8 --no-sync")
        if within:
            with (self.folder / "data" / "pg_hba.conf").open("a") as rules:
                rules.write("host all all samenet trust\n")
        self.start()

    def _control(self, *args):
        command = [self.pg_ctl, "-D", self.folder / "data", "-s", *args]
        if self.within:
            command = [*self.within, "runuser", "-u", self.user, "--", *command]
        subprocess.run(
            command, user=None if self.within else self.user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL
        )

    def start(self):
        self._control("start", "-w", "-l", self.folder / "log", "-o", f"-p {self.port} -h {self.host} -k {self.folder}")

    def crash(self):
        self._control("stop", "-m", "immediate")

    @contextmanager
    def frozen(self):
        """Suspend the server for the block. Its sockets stay open and accept connections, but nothing answers."""
        postmaster = int((self.folder / "data" / "postmaster.pid").read_text().split()[0])
        os.kill(postmaster, signal.SIGSTOP)
        children = subprocess.run(["ps", "-o", "pid=", "--ppid", str(postmaster)], capture_output=True).stdout.split()
        try:
            _signal(children, signal.SIGSTOP)
            yield
        finally:
            _signal([*children, postmaster], signal.SIGCONT)

    def remove(self):
        self.crash()
        shutil.rmtree(self.folder)

    def url(self, name):
        return f"postgresql://tieout@{self.host}:{self.port}/{name}"

    def create(self, name, template="template1"):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.url(name)


def _signal(processes, number):
    for pid in processes:
        with suppress(ProcessLookupError):
            os.kill(int(pid), number)


class Redis:
    def __init__(self, *options):
        self.options = options
        self.server = shutil.which("redis-server") or missing("Redis")
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        """Start the server. It always starts empty, because it saves nothing to disk."""
        command = [
            self.server,
            "--port",
            str(self.port),
            "--bind",
            "127.0.0.1",
            "--save",
            "",
            "--dir",
            tempfile.gettempdir(),
            *map(str, self.options),
        ]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        until(lambda: socket.create_connection(("127.0.0.1", self.port)).close() is None, "Redis")

    def crash(self):
        self.process.kill()
        self.process.wait()
