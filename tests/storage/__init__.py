"""Tests of stored files, backups, full disks and prefetching."""
