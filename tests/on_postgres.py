"""Runs a command with the tests' database on a throwaway PostgreSQL: python -m tests.on_postgres make test"""

import os
import subprocess
import sys

from tests.processes.services import Postgres

if __name__ == "__main__":
    server = Postgres()
    try:
        sys.exit(subprocess.call(sys.argv[1:], env={**os.environ, "TIEOUT_TEST_DATABASE_URL": server.create("tieout")}))
    finally:
        server.remove()
