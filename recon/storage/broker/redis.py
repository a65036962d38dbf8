"""The queue in Redis."""

from typing import Any

from kombu.transport import redis
from kombu.utils import json

from recon.storage.broker import message_key

_REMEMBERED_SECONDS = 3600


class Channel(redis.Channel):
    def _put(self, queue: str, message: dict[str, Any], **kwargs: Any) -> None:
        """Looks in the list itself for the last such message, so no crash can leave a false "waiting"."""
        last = f"{queue}.last.{message_key(message)}"
        with self.conn_or_acquire() as client:
            earlier = client.get(last)
            if earlier and client.lpos(queue, earlier) is not None:
                client.expire(last, _REMEMBERED_SECONDS)
            else:
                text = json.dumps(message)
                client.pipeline(transaction=False).set(last, text, ex=_REMEMBERED_SECONDS).lpush(queue, text).execute()


class Transport(redis.Transport):
    Channel = Channel
