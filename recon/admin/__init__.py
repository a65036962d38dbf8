"""The admin site: forms for users and settings, and read-only lists of all other records.

Every change is made by an action in `recon.desk`, which checks the role and writes the audit entry.
"""

from django.contrib import admin
from django.contrib.auth.models import Group

from recon.admin import people, records, settings

__all__ = ["people", "records", "settings"]

admin.site.unregister(Group)  # a user's role is the only permission
