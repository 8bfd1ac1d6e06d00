"""Count the verdicts, and fail the run if a claim failed."""

from caliberflow_job import job

from caliberflow.core.io.output import read_table, write_text
from caliberflow.errors import InputError
from caliberflow.paper.claims.verdicts import tally

with job(globals()) as snakemake:
    claims = read_table(snakemake.input.claims)
    if (claims.verdict == "failed").any():
        raise InputError(f"a claim failed; see {snakemake.input.claims}\n{tally(claims)}")
    write_text(f"{tally(claims)}\nClaims: {snakemake.input.claims}", snakemake.output.verdicts)
