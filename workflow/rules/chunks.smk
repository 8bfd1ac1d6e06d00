# Long tables are computed in chunks of rows, and then joined.


wildcard_constraints:
    rows=r"\d+-\d+",
    name="[^/]+",
    table="|".join(map(re.escape, CHUNKS)),


rule merge:
    input:
        recheck("merge/{table}"),
        parts=parts_of,
    output:
        table=f"{RESULTS}/{{table}}.csv",
    log:
        log_of("merge/{table}"),
    threads: 1
    resources:
        **needs(
            lambda w: 1000 * min(ROWS[w.table], config["chunk_rows"]),
            lambda w: 1e-5 * ROWS[w.table],
        ),
    params:
        **settings(),
    shell:
        python("merge")
