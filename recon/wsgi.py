"""The WSGI application, for serving Tieout with a WSGI server of your own in place of `tieout serve`."""

import os

from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "recon.settings")
application = get_wsgi_application()
