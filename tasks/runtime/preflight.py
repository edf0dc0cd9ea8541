"""What workers that were started elsewhere must pass before they get any work.

The functions that run on them are nested, so that they travel by value and also work where
gnssbias is missing.
"""

import sys
from importlib.metadata import version
from typing import TYPE_CHECKING

from gnsscore.errors import UsageError

if TYPE_CHECKING:
    from distributed import Client


def check_software(client: "Client") -> None:
    """The scheduler unpickles the work too, so it needs the same software as the workers."""

    def installed() -> str:
        import importlib
        import importlib.metadata
        import pathlib
        import sys

        search_path = list(sys.path)
        try:
            root = pathlib.Path(importlib.import_module("gnsscore").__path__[0]).parent
            # Ahead of a tasks.py or storage/ in the folder where the process was started.
            sys.path.insert(0, str(root))
            importlib.import_module("tasks.station")
            release = importlib.metadata.version("gnssbias")
        except ImportError as error:
            return f"no usable gnssbias ({error})"
        finally:
            sys.path[:] = search_path
        return f"gnssbias {release} on Python {sys.version_info[0]}.{sys.version_info[1]}"

    own = f"gnssbias {version('gnssbias')} on Python {sys.version_info[0]}.{sys.version_info[1]}"
    try:
        found = {f"worker {name}": text for name, text in client.run(installed).items()}
        found["scheduler"] = client.run_on_scheduler(installed)
    except Exception as error:
        raise UsageError(
            f"the Dask cluster cannot run code from here, which has {own}: {error}"
        ) from error
    for who, text in found.items():
        if text != own:
            raise UsageError(f"the Dask {who} has {text}, but this run has {own}")


def check_paths(client: "Client", paths: list[str]) -> None:
    def unseen() -> list[str]:
        import pathlib

        def is_there(path: str) -> bool:
            try:
                return pathlib.Path(path).exists()
            except OSError:
                return False

        return [path for path in paths if not is_there(path)]

    for worker, missing in client.run(unseen).items():
        if missing:
            raise UsageError(
                f"the Dask worker {worker} cannot see {missing[0]}; "
                "put inputs and store on a shared disk or on S3"
            )
