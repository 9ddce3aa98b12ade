"""Kernels that start together, as in the build, the tests and the marking."""

import socket
import sys

import pytest
from jupyter_client.manager import KernelManager

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Linux only")


@pytest.mark.slow
def test_two_kernels_start_although_their_port_has_been_taken():
    # conftest.py has called avoid_port_clashes.
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        managers = [KernelManager(shell_port=port, cache_ports=False) for _ in range(2)]
        for manager in managers:
            manager.start_kernel()
        try:
            for manager in managers:
                client = manager.client()
                client.wait_for_ready(timeout=120)
                reply = client.execute("1 + 1", reply=True, timeout=120)
                client.stop_channels()
                assert reply["content"]["status"] == "ok"
        finally:
            for manager in managers:
                manager.shutdown_kernel(now=True)
