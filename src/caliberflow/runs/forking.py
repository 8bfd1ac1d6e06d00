"""Start each local job as a fork of one process that has imported the large packages.

A job is still its own process, and loads this library afresh. It only skips a second of imports.
"""

import multiprocessing.forkserver
import runpy
from subprocess import CalledProcessError
from typing import Any


def fork_jobs() -> None:
    """Start the server, and send Snakemake's Python scripts to it. Without it, nothing changes."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["caliberflow.runs.preload"])
    try:
        multiprocessing.forkserver.ensure_running()
    except OSError:  # the temporary folder cannot hold a socket
        return

    from snakemake.script import PythonScript

    usual = PythonScript.execute_script

    def execute(script: Any, path: str, edit: bool = False) -> None:
        if script.container_img or script.conda_env or script.env_modules:
            return usual(script, path, edit)
        job = context.Process(target=runpy.run_path, args=(path, None, "__main__"))
        job.start()
        job.join()
        if job.exitcode:
            raise CalledProcessError(job.exitcode, script.rulename)
        return None

    PythonScript.execute_script = execute
