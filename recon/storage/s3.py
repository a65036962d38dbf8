"""S3, with a limit on every wait. It needs the `s3` extra."""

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
        self._patience, self._resting_until = settings.STORAGE_TIMEOUT_SECONDS, 0.0
        retries = {"mode": "standard", "total_max_attempts": 2}
        limits = Config(connect_timeout=self._patience, read_timeout=self._patience, retries=retries)
        self.client_config: Config = self.client_config.merge(limits)

    def _open(self, name: str, mode: str = "rb") -> Any:
        with self._asking():
            return super()._open(name, mode).open(mode)  # fetches it now, and not at some later read

    def _save(self, name: str, content: Any) -> Any:
        with self._asking():
            return super()._save(name, content)

    def delete(self, name: str) -> None:
        with self._asking():
            super().delete(name)

    def size(self, name: str) -> Any:
        with self._asking():
            return super().size(name)

    def exists(self, name: str) -> bool:
        """By way of `size`, which tells a missing object from a missing bucket, and shares one client."""
        try:
            self.size(name)
        except FileNotFoundError:
            return False
        return True

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """After a long silence it is not asked for a while, or every record and waiting file would wait in turn."""
        if (asked_at := time.monotonic()) < self._resting_until:
            raise StorageUnreachable
        try:
            try:
                yield
            except FileNotFoundError:
                self.bucket.meta.client.head_bucket(Bucket=self.bucket_name)  # a missing bucket gives 404 too
                raise
        except (BotoCoreError, Boto3Error, ClientError, RetriesExceededError) as error:
            logger.warning("S3 bucket %s: %s", self.bucket_name, error)
            if (now := time.monotonic()) - asked_at >= self._patience and not isinstance(error, ClientError):
                self._resting_until = now + self._patience
            raise StorageUnreachable from error
