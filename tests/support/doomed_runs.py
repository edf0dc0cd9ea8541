"""Runs ``gnssbias`` again and again, each time in a fork that is killed at a chosen moment.

Run as a script. It reads lines of ``[store, moment, arguments]`` and answers each with a line of
``[exit status, changes]``. Moment n is the n-th change to a file of the store; a file that was
about to be written is left empty. Forking pays for the imports once.
"""

import gc
import importlib
import json
import os
import signal
import sys
import tempfile
from contextlib import suppress


def doom(store, moment, record):
    changes = []

    def watch(event, arguments):
        is_write = event == "open" and isinstance(arguments[1], str) and "w" in arguments[1]
        is_change = is_write or event in ("os.rename", "os.remove")
        if is_change and str(arguments[0]).startswith(store):
            changes.append(event)
            os.write(record, f"{event} {os.path.relpath(arguments[0], store)}\n".encode())
            if len(changes) - 1 == moment:
                if is_write:
                    os.close(os.open(arguments[0], os.O_CREAT | os.O_TRUNC))
                os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


def import_all(names):
    """What one run had to import, the next finds loaded."""
    for name in names:
        with suppress(ImportError, ValueError):
            importlib.import_module(name)
    gc.freeze()


def main():
    from gnssbias.cli.app import invoke
    from tasks.runtime.worker import import_science

    import_science()
    import_all(["flows.launch", "flows.main_flow", "flows.day_flow", "distributed"])
    for line in sys.stdin:
        store, moment, arguments = json.loads(line)
        with tempfile.TemporaryFile("w+") as record, tempfile.TemporaryFile("w+") as modules:
            if (child := os.fork()) == 0:
                os.dup2(2, 1)
                doom(store, moment, record.fileno())
                status = invoke(arguments)
                print(*sys.modules, file=modules, flush=True)
                os._exit(status)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            modules.seek(0)
            import_all(modules.read().split())
            record.seek(0)
            print(json.dumps([status, record.read().splitlines()]), flush=True)


if __name__ == "__main__":
    main()
