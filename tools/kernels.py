"""Let several Jupyter kernels start at the same time.

Jupyter finds five free TCP ports for a kernel, which takes them a second or so later.
If another process is given one of them in between, the kernel dies. A socket with a
name of its own cannot be taken in that way.
"""

import sys
import uuid
from typing import Any

from jupyter_client.manager import KernelManager


def avoid_port_clashes() -> None:
    """On Linux, have every kernel that this process starts use named sockets.

    MyST-NB, nbval and otter have no setting for this, so we change what they all call.
    """
    if sys.platform != "linux":
        return
    initialise = KernelManager.__init__

    def with_named_sockets(self: KernelManager, *args: Any, **kwargs: Any) -> None:
        initialise(self, *args, **kwargs)
        self.transport = "ipc"
        # With "@", the socket has no file for a killed kernel to leave behind.
        self.ip = f"@pmbook-{uuid.uuid4().hex}"

    KernelManager.__init__ = with_named_sockets  # type: ignore[method-assign]
