"""A Prefect server on loopback that lives only as long as the process that started it.

Run as ``python -m tasks.runtime.embedded_server [--schedules]``. It prints its address, and ends when its
standard input closes, which also happens if the parent is killed. Its database is temporary, so
runs at the same time do not share one, and is made from the current schema in a tenth of the
time that Prefect's migrations take.
"""

import asyncio
import gc
import os
import shutil
import socket
import sys
import tempfile
import threading


async def _serve(listener: socket.socket, schedules: bool) -> None:
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface

    app = create_app(ephemeral=not schedules, final=True)
    database = provide_database_interface()
    for table in database.Base.metadata.tables.values():
        # Prefect's models declare some indexes twice.
        table.indexes = set({index.name: index for index in table.indexes}.values())
    async with (await database.engine()).begin() as connection:
        await connection.run_sync(database.Base.metadata.create_all)
    gc.freeze()
    gc.enable()
    # The lifespan starts the background services, which poll all the time. A run needs none.
    config = uvicorn.Config(app, lifespan="on" if schedules else "off", log_level="error")
    await uvicorn.Server(config).serve([listener])


def _end_with_parent(folder: str) -> None:
    sys.stdin.read()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def main() -> None:
    gc.disable()
    folder = tempfile.mkdtemp(prefix="gnssbias-prefect-")
    threading.Thread(target=_end_with_parent, args=(folder,), daemon=True).start()
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    os.environ.update(
        DO_NOT_TRACK="1",
        PREFECT_HOME=folder,
        PREFECT_API_URL=url,
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{folder}/prefect.db",
        PREFECT_SERVER_DATABASE_MIGRATE_ON_START="false",
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        PREFECT_SERVER_UI_ENABLED="false",
    )
    print(url, flush=True)
    try:
        asyncio.run(_serve(listener, "--schedules" in sys.argv))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
