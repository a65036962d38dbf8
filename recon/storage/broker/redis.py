"""The task queue in Redis: kombu's transport, changed to skip a message that is already waiting.

Relies on kombu's internals: it overrides `Channel._put`, calls `Channel.conn_or_acquire`, and assumes that a queue is a
Redis list of JSON messages under the queue's name, pushed from the left. pyproject.toml caps kombu for that reason.
"""

from typing import Any

from kombu.transport import redis
from kombu.utils import json

from recon.storage.broker import message_key

_REMEMBERED_SECONDS = 3600


class Channel(redis.Channel):
    def _put(self, queue: str, message: dict[str, Any], **kwargs: Any) -> None:
        """Queue the message, unless the last message with the same task and arguments is still in the list.

        The list itself is searched, because a separate "waiting" flag could be left set by a crash.
        """
        last_copy_key = f"{queue}.last.{message_key(message)}"
        with self.conn_or_acquire() as client:
            last_copy = client.get(last_copy_key)
            if last_copy and client.lpos(queue, last_copy) is not None:
                client.expire(last_copy_key, _REMEMBERED_SECONDS)
            else:
                text = json.dumps(message)
                client.pipeline(transaction=False).set(last_copy_key, text, ex=_REMEMBERED_SECONDS).lpush(
                    queue, text
                ).execute()


class Transport(redis.Transport):
    Channel = Channel
