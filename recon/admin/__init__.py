"""The admin site. Settings can be changed here, with an audit entry; nothing else can."""

from django.contrib import admin
from django.contrib.auth.models import Group

from recon.admin import people, records, settings

__all__ = ["people", "records", "settings"]

admin.site.unregister(Group)  # a user's role is the only permission
