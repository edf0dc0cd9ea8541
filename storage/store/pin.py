"""The pin: the campaign that readers get when they name none. It is the object ``pin.json``."""

import json

from storage.store.objects import Objects, StoreError

PIN = "pin.json"


def read_pin(objects: Objects) -> str | None:
    """Return the pinned campaign or run. A damaged pin is an error, lest a trial take its place."""
    (content,) = objects.get([PIN])
    if content is None:
        return None
    try:
        return str(json.loads(content)["campaign"])
    except (ValueError, KeyError, TypeError):
        raise StoreError(
            f"{objects.url}/{PIN}: not readable; set it again with `gnssbias pin`",
            code="damaged-store",
        ) from None


def write_pin(objects: Objects, campaign: str | None) -> None:
    """Pin a campaign or run, or with None remove the pin."""
    if campaign is None:
        objects.delete(PIN)
    else:
        objects.publish(PIN, json.dumps({"campaign": campaign}).encode())
