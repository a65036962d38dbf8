"""File storage in S3, with a time limit on every call. It needs the `s3` extra.

Relies on the internals of django-storages, so pyproject.toml caps that library: the storage's `client_config` and
`bucket` attributes, and the download in `S3File.open`. Passing the documented `client_config` option instead would
discard the options for addressing style, signature version and proxies.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from boto3.exceptions import Boto3Error
from boto3.s3.transfer import TransferConfig
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.conf import settings
from s3transfer.exceptions import RetriesExceededError  # type: ignore[import-untyped]
from storages.backends import s3

from recon.storage.files import IN_MEMORY
from recon.storage.outages import StorageUnreachable

logger = logging.getLogger(__name__)


class S3Storage(s3.S3Storage):
    def __init__(self, **options: Any) -> None:
        transfer = TransferConfig(use_threads=False, num_download_attempts=1)
        super().__init__(**{"max_memory_size": IN_MEMORY, "transfer_config": transfer, **options})
        self._timeout, self._paused_until = settings.STORAGE_TIMEOUT_SECONDS, 0.0
        retries = {"mode": "standard", "total_max_attempts": 2}
        limits = Config(connect_timeout=self._timeout, read_timeout=self._timeout, retries=retries)
        self.client_config: Config = self.client_config.merge(limits)

    def _open(self, name: str, mode: str = "rb") -> Any:
        with self._calling_s3():
            return super()._open(name, mode).open(mode)  # download here, where errors are handled, not at a later read

    def _save(self, name: str, content: Any) -> Any:
        with self._calling_s3():
            return super()._save(name, content)

    def delete(self, name: str) -> None:
        with self._calling_s3():
            super().delete(name)

    def size(self, name: str) -> Any:
        with self._calling_s3():
            return super().size(name)

    def exists(self, name: str) -> bool:
        """Ask through `size`, which tells a missing object from a missing bucket and uses the shared S3 client."""
        try:
            self.size(name)
        except FileNotFoundError:
            return False
        return True

    @contextmanager
    def _calling_s3(self) -> Iterator[None]:
        """Turn S3's errors in the block into `StorageUnreachable`.

        After a call times out, calls fail at once for the length of the timeout. Otherwise every record on a page and
        every waiting file would wait out its own timeout in turn.
        """
        if (asked_at := time.monotonic()) < self._paused_until:
            raise StorageUnreachable
        try:
            try:
                yield
            except FileNotFoundError:
                self.bucket.meta.client.head_bucket(Bucket=self.bucket_name)  # a missing bucket gives 404 too
                raise
        except (BotoCoreError, Boto3Error, ClientError, RetriesExceededError) as error:
            logger.warning("S3 bucket %s: %s", self.bucket_name, error)
            if (now := time.monotonic()) - asked_at >= self._timeout and not isinstance(error, ClientError):
                self._paused_until = now + self._timeout
            raise StorageUnreachable from error
