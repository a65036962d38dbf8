"""Django's settings. Those that a deployment may change come from environment variables; see docs/deployment.md."""

# ruff: noqa: F403
from recon.settings.base import *
from recon.settings.database import *
from recon.settings.login import *
from recon.settings.services import *
from recon.settings.storage import *
from recon.settings.web import *
