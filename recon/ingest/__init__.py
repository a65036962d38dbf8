"""From received bytes to stored reports: receive, read, store. The Celery tasks are thin wrappers."""
