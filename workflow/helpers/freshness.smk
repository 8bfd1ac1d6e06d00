# Hold every result against its settings and the contents of its files.
# Snakemake goes by dates first, and by what it remembers in .snakemake.

from snakemake.dag import DAG
from snakemake.logging import logger

from caliberflow.runs.freshness import Ledger

usual_plan = DAG.update_needrun


async def plan_by_contents(dag, *arguments, **options):
    """Before Snakemake decides what to run, force each job that its record does not vouch for."""
    first = dag.workflow is workflow and workflow.is_main_process and not hasattr(dag, "ledger")
    if first:
        dag.ledger = ledger = Ledger(RECORDED, FILES)
        for job in (job for job in dag.jobs if job.is_script and job.output):
            place, script = str(job.log.record), PROJECT / "scripts" / Path(job.rule.script).name
            if ledger.is_current(place, script, map(str, job.input)):
                for path in ledger.altered(ledger.records[place]):
                    logger.warning(
                        f"caliberflow: warning: {path} was edited; delete it to remake it"
                    )
            elif missing := [path for path in job.output if not Path(path).exists()]:
                dag.reason(job).missing_output.update(missing)
            else:
                dag.forcefiles.update(job.output)
    await usual_plan(dag, *arguments, **options)
    if first and workflow.local_exec:
        check_memory(dag.needrun_jobs())


def check_memory(jobs):
    """Refuse a timing that cannot fit, before any job starts. A cluster decides for itself."""
    try:
        for job in jobs:
            if job.rule.name == "time_methods":
                configuration.check_timing(job.wildcards.family, int(job.wildcards.size))
            elif job.rule.name == "reach":
                configuration.check_reach(config)
    except InputError as error:
        raise SystemExit(f"caliberflow: {error}") from None


DAG.update_needrun = plan_by_contents


onstart:
    remade = {str(path) for job in workflow.dag.needrun_jobs() for path in job.output}
    if kept := workflow.dag.ledger.clear_outdated(remade):
        folders = " and ".join(sorted({str(Path(path).parents[-3]) for path in kept}))
        logger.warning(
            f"Moved {len(kept)} files that no longer match the settings to {folders}"
        )
