"""A Prefect server on loopback that lives only as long as the process that started it.

Run as ``python -m tasks.runtime.embedded_server [--schedules] [--public]``. It prints its address,
and ends when its standard input closes, which also happens if the parent is killed. Its database
is temporary, so runs at the same time do not share one.

The fast start makes that database from the current schema, in a tenth of the time that Prefect's
migrations take. It needs Prefect's internals, which any release may change. With ``--public`` the
server is started by ``prefect server start`` instead.
"""

import asyncio
import gc
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable


async def _serve_fast(listener: socket.socket, schedules: bool) -> None:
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


def _start_public(port: int, schedules: bool) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-P", "-m", "prefect", "server", "start"]
    command += ["--host", "127.0.0.1", "--port", str(port)]
    if not schedules:
        command.append("--no-services")
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr)


def _when_parent_ends(action: Callable[[], object]) -> None:
    def wait() -> None:
        # Unbuffered, so that this thread holds no lock if the interpreter ends first.
        while os.read(sys.stdin.fileno(), 1024):
            pass
        action()

    threading.Thread(target=wait, daemon=True).start()


def _configure(folder: str, url: str) -> None:
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ.update(
        DO_NOT_TRACK="1",
        PREFECT_HOME=folder,
        PREFECT_API_URL=url,
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{folder}/prefect.db",
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        PREFECT_SERVER_UI_ENABLED="false",
    )


def main() -> None:
    schedules = "--schedules" in sys.argv
    folder = tempfile.mkdtemp(prefix="gnssbias-prefect-")
    listener = socket.create_server(("127.0.0.1", 0))
    port = listener.getsockname()[1]
    url = f"http://127.0.0.1:{port}/api"
    _configure(folder, url)

    def end_at_once() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    try:
        print(url, flush=True)
        if "--public" in sys.argv:
            listener.close()
            server = _start_public(port, schedules)
            _when_parent_ends(server.terminate)
            server.wait()
        else:
            gc.disable()
            _when_parent_ends(end_at_once)
            os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
            asyncio.run(_serve_fast(listener, schedules))
    finally:
        # Closed at once, so that a waiting parent learns of a failed start.
        listener.close()
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
