from recon.settings import *  # noqa: F403

INSTALLED_APPS += ["tests.processes.traps.Traps"]  # noqa: F405
