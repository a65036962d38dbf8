"""Celery transports for a folder and for Redis, which do not queue a message that is already waiting.

A message only names an upload or an account to look at, so a duplicate would add nothing. However long the workers are
down, the queue holds at most one message for each upload, each account and each scheduled task.

Relies on kombu's internals: `message_key` reads the `headers` and `body` keys of the dictionary in which kombu's
virtual transports pass a message. pyproject.toml caps kombu for that reason.
"""

import hashlib
from typing import Any

TRANSPORTS = {
    "filesystem": "recon.storage.broker.folder:Transport",
    "redis": "recon.storage.broker.redis:Transport",
    "rediss": "recon.storage.broker.redis:Transport",
}


def message_key(message: dict[str, Any]) -> str:
    """Return a key that is equal for any two messages with the same task and arguments."""
    return hashlib.sha256(f"{message['headers'].get('task')} {message['body']}".encode()).hexdigest()[:32]
