# How a rule names its settings, its log and its script, so that it runs again when it should.
# docs/architecture.md explains the parts.

import shlex
import sys

from caliberflow.runs.freshness import lookup
from caliberflow.runs.planning import Planner
from caliberflow.runs.project import code_digest

PLANNER = Planner(config, INVOCATION)


def log_of(job):
    return f"{RESULTS}/logs/{job}.log"


def recheck(job, check=None):
    """The input through which a job's record asks for a rerun. A `check` may refuse the job."""

    def stamp(wildcards):
        name = job.format(**wildcards)
        if check and INVOCATION.plans and not PLANNER.is_current(name):
            with plain_errors():
                check(wildcards)
        path = str(PLANNER.stamp)
        return path if PLANNER.needs_stamp(name) else ancient(path)

    return stamp


def settings(*names):
    """The params of a job that may read some settings.

    A name may hold wildcards, or be a function of them that returns names. Snakemake watches only
    the first of these params for changes, as the other two take the job's files.
    """

    def values(wildcards):
        listed = (name(wildcards) if callable(name) else [name] for name in names)
        filled = (name.format(**wildcards) for some in listed for name in some)
        return {name: lookup(RECORDED, name) for name in filled}

    # A report shows every param, and these two would tell of this machine's folders.
    def job(wildcards, input, output):
        if not INVOCATION.executes:
            return ""
        return PLANNER.describe(values(wildcards), wildcards, input, output)

    def python_in_scripts(wildcards, input):
        if not INVOCATION.executes:
            return ""
        return shlex.join([sys.executable, str(PROJECT / "scripts")])

    return {"settings": values, "job": job, "python": python_in_scripts}


def python(script, also=()):
    """The command that runs a script. It holds a hash of all the code that the script imports.

    To Snakemake a changed command is changed code, whereas `script:` does not follow imports.
    """
    digest = PLANNER.code[script] = code_digest(PROJECT / "scripts" / f"{script}.py", also)[:16]
    arguments = f"{digest} {{threads}} {{log:q}}"
    return f"exec {{params.python}}/{script}.py {arguments} <<< {{params.job:q}}"
