"""Deletes objects on S3 so that a refusal is an error, also on servers without bulk deletes.

S3 answers a bulk delete with status 200 and lists the keys that it kept, which s3fs ignores.
Older MinIO and Ceph servers insist on Content-MD5, which botocore no longer sends.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_KEYS_PER_REQUEST = 1000
_PARALLEL_REQUESTS = 16
# Bad request, method not allowed, not implemented.
_UNSUPPORTED_STATUSES = (400, 405, 501)
_TRANSIENT_CODES = ("InternalError", "ServiceUnavailable", "SlowDown")


class S3Deleter:
    """Deletes through an ``S3FileSystem``: in bulk, until the server has once refused that."""

    def __init__(self, files: Any) -> None:
        self._files, self._takes_bulk = files, True

    def delete(self, paths: Sequence[str]) -> None:
        """Delete objects of one bucket, each given as ``bucket/key``."""
        for start in range(0, len(paths), _KEYS_PER_REQUEST):
            batch = paths[start : start + _KEYS_PER_REQUEST]
            bucket, keys = batch[0].partition("/")[0], [path.partition("/")[2] for path in batch]
            if self._takes_bulk:
                self._takes_bulk = self._in_bulk(bucket, keys)
            if not self._takes_bulk:
                self._one_by_one(bucket, keys)

    def _in_bulk(self, bucket: str, keys: Sequence[str]) -> bool:
        """Return whether the server takes such a request."""
        request = {"Objects": [{"Key": key} for key in keys], "Quiet": True}
        try:
            answer = self._files.call_s3("delete_objects", Bucket=bucket, Delete=request)
        except OSError as error:
            response = getattr(error.__cause__, "response", {})
            if response.get("ResponseMetadata", {}).get("HTTPStatusCode") in _UNSUPPORTED_STATUSES:
                return False
            raise
        if kept := [each for each in answer.get("Errors", ()) if each.get("Code") != "NoSuchKey"]:
            first, more = kept[0], len(kept) - 1
            kind = ConnectionError if first.get("Code") in _TRANSIENT_CODES else OSError
            cause = first.get("Message") or first.get("Code")
            raise kind(f"{cause} for {first.get('Key')}" + f" and {more} more" * bool(more))
        return True

    def _one_by_one(self, bucket: str, keys: Sequence[str]) -> None:
        def delete(key: str) -> None:
            self._files.call_s3("delete_object", Bucket=bucket, Key=key)

        with ThreadPoolExecutor(_PARALLEL_REQUESTS) as threads:
            list(threads.map(delete, keys))
