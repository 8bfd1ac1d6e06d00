# Rules for the user's own networks.


wildcard_constraints:
    kind="network|ranking|sweep",
    request=r"\w+",
    part="(-gradients)?",


rule networks:
    input:
        NETWORK_TABLES,
        NETWORK_FIGURES,
        SETTINGS,
    localrule: True


rule network_tables:
    input:
        recheck("networks/{name}/tables"),
        model=network_file,
    output:
        **tables(*STUDY, folder=f"{RESULTS}/networks/{{name}}"),
    log:
        log_of("networks/{name}/tables"),
    threads: network_threads
    resources:
        **needs(network_bytes, lambda w: 200 * network_seconds(w)),
    params:
        **settings("networks.{name}"),
    shell:
        python("network_tables")


rule network_sweep:
    input:
        recheck("networks/{name}/sweep/{rows}"),
        model=network_file,
    output:
        table=f"{RESULTS}/parts/networks/{{name}}/sweep/{{rows}}.csv",
    log:
        log_of("networks/{name}/sweep/{rows}"),
    threads: 1
    resources:
        **needs(
            lambda w: 4e8 + network_bytes(w) + 4000 * rows_in(w),
            lambda w: (1e-4 + network_seconds(w)) * rows_in(w),
        ),
    params:
        **settings("networks.{name}"),
    shell:
        python("network_sweep")


rule network_design:
    input:
        recheck("networks/{name}/design"),
        model=network_file,
    output:
        **tables("design", "design_variables", folder=f"{RESULTS}/networks/{{name}}"),
        model=f"{RESULTS}/networks/{{name}}/designed.yaml",
    log:
        log_of("networks/{name}/design"),
    threads: 1
    resources:
        **needs(
            network_bytes,
            lambda w: 1e5
            * (5e-4 + network_seconds(w))
            * (1 + MODELS[w.name].goal.get("restarts", 0)),
        ),
    params:
        **settings("networks.{name}"),
    shell:
        python("network_design")


rule network_figure:
    input:
        recheck("networks/{name}/draw_{kind}"),
        tables=tables_for_figure,
        style=STYLE,
    output:
        pdf=f"{FIGURES}/networks/{{name}}/{{kind}}.pdf",
        png=report(
            f"{FIGURES}/networks/{{name}}/{{kind}}.png",
            "../report/network.rst",
            "Your networks",
            labels={"network": "{name}", "figure": "{kind}"},
        ),
    log:
        log_of("networks/{name}/draw_{kind}"),
    threads: 1
    resources:
        **needs(lambda w: network_bytes(w) + 2000 * ROWS.get(f"networks/{w.name}/sweep", 0)),
    params:
        **settings(),
    shell:
        python("network_figure")


rule network_dynamics:
    input:
        recheck("networks/{name}/dynamics/{request}{part}"),
        model=network_file,
    output:
        table=f"{RESULTS}/networks/{{name}}/dynamics/{{request}}{{part}}.csv",
    log:
        log_of("networks/{name}/dynamics/{request}{part}"),
    threads: 1
    resources:
        **needs(lambda w: 4 * network_bytes(w), lambda w: 1e4 * network_seconds(w)),
    params:
        **settings("networks.{name}"),
    shell:
        python("network_dynamics")


rule dynamics_figure:
    input:
        recheck("networks/{name}/dynamics/draw-{request}"),
        tables=lambda w: request_tables(w.name, w.request),
        style=STYLE,
    output:
        pdf=f"{FIGURES}/networks/{{name}}/dynamics/{{request}}.pdf",
        png=report(
            f"{FIGURES}/networks/{{name}}/dynamics/{{request}}.png",
            "../report/dynamics.rst",
            "Your networks",
            labels={"network": "{name}", "figure": "{request}"},
        ),
    log:
        log_of("networks/{name}/dynamics/draw-{request}"),
    threads: 1
    resources:
        **needs(network_bytes),
    params:
        **settings(),
    shell:
        python("dynamics_figure")
