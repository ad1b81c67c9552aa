"""The client of `netgen_server`. Each process keeps one server, and replaces it after a crash or a time-out."""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

#: The seconds after which Netgen is stopped. The largest meshes that can be solved take it about ten.
TIME_LIMIT = 60.0

_LOCK = threading.Lock()

#: The servers by the id of their client, since a forked process must not share its parent's pipes.
_SERVERS: dict[int, subprocess.Popen[bytes]] = {}


class MeshingError(Exception):
    """Netgen has given no valid mesh."""


def meshed(*request: Any) -> bytes:
    """Return the file of the mesh that `netgen_server.write_mesh` makes of these arguments."""
    with _LOCK, tempfile.TemporaryDirectory() as folder:
        if os.getpid() not in _SERVERS or _SERVERS[os.getpid()].poll() is not None:
            _stop()
            command = [sys.executable, "-P", str(Path(__file__).with_name("netgen_server.py"))]
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            _SERVERS[os.getpid()] = subprocess.Popen(command, cwd=tempfile.gettempdir(), **pipes)
        server, path = _SERVERS[os.getpid()], Path(folder, "mesh.vol")
        assert server.stdin is not None
        assert server.stdout is not None
        timer = threading.Timer(TIME_LIMIT, server.kill)
        timer.start()
        try:
            pickle.dump((*request, str(path)), server.stdin)
            server.stdin.flush()
            fault = pickle.load(server.stdout)
        except (EOFError, OSError):
            _stop()
            raise MeshingError(f"it crashed, or took more than {TIME_LIMIT:g} s") from None
        except BaseException:  # after an interruption, its late answer would be taken for that of the next request
            _stop()
            raise
        finally:
            timer.cancel()
        if fault is not None:
            raise MeshingError(fault)
        return path.read_bytes()


@atexit.register
def _stop() -> None:
    if (server := _SERVERS.pop(os.getpid(), None)) is not None:
        with contextlib.suppress(OSError), server:
            server.kill()
