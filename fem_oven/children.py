"""Child processes that end with their parent, however it ends and whatever they are doing.

Each child joins the process group of a small shell, its warden, which waits on a pipe from us. The
system closes that pipe when we end, even by SIGKILL, and the warden then kills the group: the
child and all that it started. The child has no part in this, so it may be any program.
"""

import os
import signal
import subprocess
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any


def _dismiss(warden: "subprocess.Popen[bytes]", parent: int) -> None:
    if os.getpid() == parent:  # and not a fork of it
        with warden, suppress(OSError):
            os.killpg(warden.pid, signal.SIGKILL)


class Child(subprocess.Popen[Any]):
    """A `Popen` that cannot outlive us by more than `grace` seconds, its time to tidy up.

    Ctrl-C reaches only the parent, so leaving a `with` block by an exception kills the child.
    """

    def __init__(self, command: Sequence[str], grace: int = 0, **options: Any) -> None:
        self._dismiss: Any = lambda: None
        if os.name == "posix":
            warden = subprocess.Popen(
                ["/bin/sh", "-c", f"read _; {f'sleep {grace}; ' if grace else ''}kill -s KILL 0"],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"PATH": os.defpath},
                process_group=0,
            )
            self._dismiss = weakref.finalize(self, _dismiss, warden, os.getpid())
            self._dismiss.atexit = False  # the pipe sees to that, and owners may tidy up first
            options["process_group"] = warden.pid
        try:
            super().__init__(command, **options)
        except BaseException:
            self._dismiss()
            raise

    def wait(self, timeout: float | None = None) -> int:
        """Whatever the child leaves running ends with it."""
        status: int = super().wait(timeout)
        self._dismiss()
        return status

    def __exit__(self, kind: Any, *details: Any) -> None:
        if kind:
            self.kill()
            self.wait()
        super().__exit__(kind, *details)
