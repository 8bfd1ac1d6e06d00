# The verdict on each claim of the paper.


rule identities:
    output:
        table="<results>/identities.csv",
    log:
        "<results>/logs/identities.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=1000,
        runtime=minutes(
            config["claims"]["networks"]
            + 1e-6 * config["claims"]["runs"] * config["claims"]["duration_s"]
        ),
    params:
        settings=settings("claims"),
        code=fingerprint("paper/claims", "paper/theory/table.py"),
    script:
        "../../scripts/identities.py"


rule claims_table:
    input:
        model=config["kinesin"]["model"],
        identities="<results>/identities.csv",
        kinesin="<results>/kinesin.csv",
        stall="<results>/stall.csv",
        ensemble="<results>/ensemble.csv",
        theta_chain="<results>/theta_chain.csv",
        theta_chain_fits="<results>/theta_chain_fits.csv",
        all_to_all="<results>/all_to_all.csv",
        all_to_all_fits="<results>/all_to_all_fits.csv",
    output:
        table="<results>/claims.csv",
    log:
        "<results>/logs/claims_table.log",
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=megabytes(500 * ROWS["kinesin"] + 100 * ROWS["ensemble"]),
        runtime=5,
    params:
        settings=settings("kinesin.model", "kinesin.near_stall_pN"),
        code=fingerprint("paper/claims", *MOTOR_TABLES),
    script:
        "../../scripts/claims_table.py"


rule claims:
    """Fail if a claim did. Snakemake deletes a failed job's outputs, so the table is not one."""
    input:
        claims="<results>/claims.csv",
    output:
        verdicts="<results>/verdicts.txt",
    log:
        "<results>/logs/claims.log",
    localrule: True
    conda:
        "../../envs/environment.yaml"
    params:
        settings=settings(),
        code=fingerprint("paper/claims"),
    script:
        "../../scripts/claims.py"
