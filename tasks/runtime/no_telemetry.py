"""Switches Prefect's telemetry off. Import it before Prefect, which reads these as it loads.

Only the modules that use Prefect import this one, so no other import changes the environment.
"""

import os

os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
