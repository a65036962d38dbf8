"""Bulk SQL, locks, stored files, disks and the task broker. Nothing here knows a business rule."""
