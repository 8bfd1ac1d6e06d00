"""A real one-node Slurm on loopback. Opt in, as root: CALIBERFLOW_TEST_SLURM=1 ./run test -k slurm

It needs slurmctld, slurmd, slurm-client and munge. Jobs read slurm.conf only from its default
place, so the test writes it there, and refuses to where one exists.
"""

import os
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from support import QUICK, reproduce, run

pytestmark = pytest.mark.skipif(not os.environ.get("CALIBERFLOW_TEST_SLURM"), reason="opt-in")
CONFIG = Path("/etc/slurm/slurm.conf")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition):
    for _ in range(120):
        if condition():
            return
        time.sleep(0.5)
    pytest.fail("Slurm did not start")


@pytest.fixture
def cluster(tmp_path):
    assert not CONFIG.exists(), f"{CONFIG} exists, and this test will not touch a real cluster"
    host, key, munge = socket.gethostname().split(".")[0], tmp_path / "key", tmp_path / "munge"
    key.write_bytes(os.urandom(1024))
    key.chmod(0o400)
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "AuthInfo": f"socket={munge}",
        "SlurmUser": "root",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "MpiDefault": "none",
        "SelectType": "select/cons_tres",
        "MinJobAge": 86400,
        **{
            name: tmp_path / name
            for name in ("StateSaveLocation", "SlurmdSpoolDir", "SlurmctldPidFile", "SlurmdPidFile")
        },
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000",
        "SlurmdParameters": "config_overrides",
        "PartitionName": "main Nodes=ALL Default=YES State=UP",
    }
    with ExitStack() as stack:

        def start(*command):
            log = stack.enter_context((tmp_path / f"{command[0]}.log").open("w"))
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(process.terminate)

        CONFIG.parent.mkdir(exist_ok=True)
        CONFIG.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        stack.callback(CONFIG.unlink)
        files = [f"--{kind}-file={tmp_path / kind}" for kind in ("key", "pid", "seed")]
        start("munged", "-F", "--force", f"--socket={munge}", *files)
        wait_until(munge.exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(
            lambda: b"idle\n" in subprocess.run(["sinfo", "-ho%t"], capture_output=True).stdout
        )
        yield


def test_slurm_gives_the_table_of_a_local_run(cluster, tmp_path):
    folder = tmp_path / "runs"
    folder.mkdir()
    reproduce(folder, "results/quick/ensemble.csv", *QUICK)
    reproduce(
        folder,
        "results/cluster/ensemble.csv",
        "results/cluster/parts/all_to_all/5.csv",
        *("--profile", "workflow/profiles/slurm", "--default-resources", "slurm_partition=main"),
        *("--slurm-status-command", "squeue", "--slurm-no-account"),
        *("--slurm-init-seconds-before-status-checks", 2),
        *QUICK,
        *("--config", "run=cluster", "chunk_rows=700"),
        timeout=500,
    )
    local, remote = (folder / f"results/{name}/ensemble.csv" for name in ("quick", "cluster"))
    assert remote.read_bytes() == local.read_bytes()
    # Three chunks, their merge, and one timing job, which alone had the node to itself.
    jobs = run("squeue", "--states=all", "-ho%T %h", cwd=folder).splitlines()
    assert sorted(jobs) == ["COMPLETED NO", *["COMPLETED OK"] * 4]
