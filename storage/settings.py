"""Settings of the store."""

from gnsscore.options import Options
from storage.sources.settings import Address


class StorageSettings(Options):
    endpoint_url: Address | None = None
    """S3 server of the store. By default that of `AWS_ENDPOINT_URL`, else Amazon's."""
    anonymous: bool = False
    """Whether requests to the store go unsigned, as suits a public bucket."""
