"""Celery's two transports, changed so that a message which is already waiting is not queued again.

A message only says where to look, so a second would add nothing. However long no worker runs,
the queue holds one for each file and account, and one for each of the scheduler's tasks.
"""

import hashlib
from typing import Any

TRANSPORTS = {
    "filesystem": "recon.storage.broker.folder:Transport",
    "redis": "recon.storage.broker.redis:Transport",
    "rediss": "recon.storage.broker.redis:Transport",
}


def message_key(message: dict[str, Any]) -> str:
    """The same for any two messages with one task and the same arguments."""
    return hashlib.sha256(f"{message['headers'].get('task')} {message['body']}".encode()).hexdigest()[:32]
