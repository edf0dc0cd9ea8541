"""Keeps deleting and writing apart. Any number of runs may write at once, and readers need none.

A process announces itself under ``leases/`` and then looks for others, so of two that start
together at least one sees the other. A lease lapses when its process dies.
"""

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal, TypedDict

import psutil

from storage.store.objects import Objects, StoreError

LEASES = "leases"
_RENEW_S = 60
_LAPSE_S = 600

Purpose = Literal["writing", "deleting", "naming"]


class LeaseRecord(TypedDict):
    purpose: Purpose
    host: str
    pid: int
    renewed: float
    """Seconds since 1970."""


def _has_lapsed(content: bytes | None) -> bool:
    try:
        lease: LeaseRecord = json.loads(content or b"")
        if time.time() - lease["renewed"] > _LAPSE_S:
            return True
        is_here = lease["host"] == socket.gethostname()
        return bool(is_here and psutil.Process(lease["pid"]).status() == psutil.STATUS_ZOMBIE)
    except (ValueError, KeyError, psutil.NoSuchProcess):
        return True


def _leases(objects: Objects) -> dict[str, bytes | None]:
    keys = objects.walk(LEASES)
    return dict(zip(keys, objects.get(keys), strict=True))


def lapsed_leases(objects: Objects) -> list[str]:
    return [key for key, content in _leases(objects).items() if _has_lapsed(content)]


@contextmanager
def lease(objects: Objects, purpose: Purpose) -> Iterator[str]:
    """Hold a lease, whose key is yielded, or raise if another process's stands against it."""
    key = f"{LEASES}/{purpose}_{secrets.token_hex(4)}.json"
    released = threading.Event()

    def renew() -> None:
        own = LeaseRecord(
            purpose=purpose, host=socket.gethostname(), pid=os.getpid(), renewed=time.time()
        )
        objects.publish(key, json.dumps(own).encode())

    def keep_renewing() -> None:
        while not released.wait(_RENEW_S):
            with suppress(StoreError):
                renew()

    renew()
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        for other_key, content in _leases(objects).items():
            if content and not other_key.startswith(key) and not _has_lapsed(content):
                other: LeaseRecord = json.loads(content)
                if "deleting" in (purpose, other["purpose"]):
                    raise StoreError(
                        f"{objects.url}: process {other['pid']} on {other['host']} is "
                        f"{other['purpose']} there; try again when it has finished"
                    )
        yield key
    finally:
        released.set()
        renewer.join()
        _release(objects, key)


def _release(objects: Objects, key: str) -> None:
    """Without the permission to delete, leave a lease that has lapsed, so that it blocks nobody."""
    try:
        objects.delete(key)
    except StoreError:
        with suppress(StoreError):
            objects.publish(key, b"{}")
