"""Settings for the processes that the tests start: Tieout's own, with the traps installed."""

from recon.settings import *  # noqa: F403

INSTALLED_APPS += ["tests.processes.traps.Traps"]  # noqa: F405
EMAIL_TIMEOUT = 600  # so that a hang outlasts any test
