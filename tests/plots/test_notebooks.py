"""Pictures in a real Jupyter kernel."""

import json
import os
import sys

import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

SETUP = """
import ccf_fast as ccf
network = ccf.random_network(2, 4)
study = ccf.sweep(num_users=2, num_aps=4, num_subnetworks=[1, 2], layouts=2, draws=2, workers=1)
"""
STUDY = "study.plot();"
MAP = "ccf.plot_map(network, ccf.partition(network, 2));"
OWN = "import matplotlib.pyplot as plt; plt.plot([1, 2]);"


@pytest.fixture
def pictures_of(tmp_path):
    """Run a cell in a fresh notebook, and count the pictures that it shows."""
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    # Jupyter's own search could find another Python, and would import ipykernel into this process.
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "kernel.json").write_text(json.dumps({"argv": command}), encoding="utf-8")
    kernels = KernelSpecManager(kernel_dirs=[str(tmp_path)], ensure_native_kernel=False)
    manager = KernelManager(kernel_name="own", kernel_spec_manager=kernels)
    manager.start_kernel(env={**environment, "IPYTHONDIR": str(tmp_path)})
    client = manager.client()

    def run(cell):
        messages = []
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=300)
        assert reply["content"]["status"] == "ok", reply["content"]
        return sum("image/png" in message["content"].get("data", ()) for message in messages)

    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.parametrize("cells", [[STUDY, OWN, MAP], [MAP, OWN, STUDY]], ids=["study", "map"])
def test_each_cell_shows_one_picture_whichever_draws_first(cells, pictures_of):
    assert [pictures_of(cell) for cell in [SETUP, *cells]] == [0, 1, 1, 1]
