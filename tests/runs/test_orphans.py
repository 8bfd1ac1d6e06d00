"""A job ends with its launcher, whether or not that is its parent."""

import signal
import subprocess
import sys

import pytest

from caliberflow.runs import orphans

JOB = """
import ctypes, sys
from caliberflow.runs.orphans import end_with

end_with(int(sys.argv[1]))
asked = ctypes.c_int()
ctypes.CDLL(None).prctl(2, ctypes.byref(asked))  # PR_GET_PDEATHSIG
print(asked.value, flush=True)
sys.stdin.read()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux signals a parent's death")
def test_a_job_outlives_no_launcher():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen(["cat"], **pipes) as launcher,
        subprocess.Popen([sys.executable, "-c", JOB, str(launcher.pid)], **pipes) as job,
    ):
        assert int(job.stdout.readline()) == signal.SIGKILL
        assert orphans.is_alive(launcher.pid) and job.poll() is None
        launcher.kill()
        assert job.wait(timeout=30) == 1
