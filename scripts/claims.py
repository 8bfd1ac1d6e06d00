"""Count the verdicts, and fail the run if a claim failed."""

from job import job

from caliberflow.errors import InputError
from caliberflow.files.output import atomic, read_table
from caliberflow.paper.claims.verdicts import tally

with job() as snakemake:
    claims = read_table(snakemake.input.claims)
    if (claims.verdict == "failed").any():
        raise InputError(f"a claim failed; see {snakemake.input.claims}\n{tally(claims)}")
    with atomic(snakemake.output.verdicts) as draft:
        draft.write_text(f"{tally(claims)}\nClaims: {snakemake.input.claims}", encoding="utf-8")
