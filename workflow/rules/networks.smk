# Rules for the user's own networks.


rule network_tables:
    input:
        model=network_file,
    output:
        observables="<results>/networks/{name}/observables.csv",
        states="<results>/networks/{name}/states.csv",
        transitions="<results>/networks/{name}/transitions.csv",
        cycles="<results>/networks/{name}/cycles.csv",
        noise="<results>/networks/{name}/noise.csv",
        groups="<results>/networks/{name}/groups.csv",
        parameters="<results>/networks/{name}/parameters.csv",
        quantities="<results>/networks/{name}/quantities.csv",
    log:
        "<results>/logs/networks/{name}/tables.log",
    wildcard_constraints:
        **constraints("name"),
    conda:
        "../../envs/environment.yaml"
    threads: network_threads
    resources:
        mem_mb=lambda w: megabytes(network_bytes(w)),
        runtime=lambda w: minutes(200 * network_seconds(w)),
    params:
        settings=settings("networks.{name}"),
        code=fingerprint(*SOLVERS),
    script:
        "../../scripts/network_tables.py"


rule network_sweep:
    input:
        model=network_file,
    output:
        table="<results>/parts/networks/{name}/sweep/{rows}.csv",
    log:
        "<results>/logs/networks/{name}/sweep/{rows}.log",
    wildcard_constraints:
        **constraints("name", "rows"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(4e8 + network_bytes(w) + 4000 * rows_in(w)),
        runtime=lambda w: minutes((1e-4 + network_seconds(w)) * rows_in(w)),
    params:
        settings=settings("networks.{name}"),
        code=fingerprint(*SOLVERS),
    script:
        "../../scripts/network_sweep.py"


rule network_design:
    input:
        model=network_file,
    output:
        tables=expand("<results>/networks/{{name}}/{table}.csv", table=DESIGN),
        model="<results>/networks/{name}/designed.yaml",
    log:
        "<results>/logs/networks/{name}/design.log",
    wildcard_constraints:
        **constraints("name"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(network_bytes(w)),
        runtime=design_minutes,
    params:
        settings=settings("networks.{name}"),
        code=fingerprint(*SOLVERS),
    script:
        "../../scripts/network_design.py"


rule network_front:
    input:
        model=network_file,
    output:
        tables=expand("<results>/networks/{{name}}/{table}.csv", table=FRONT),
    log:
        "<results>/logs/networks/{name}/front.log",
    wildcard_constraints:
        **constraints("name"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(network_bytes(w)),
        runtime=design_minutes,
    params:
        settings=settings("networks.{name}"),
        code=fingerprint(*SOLVERS),
    script:
        "../../scripts/network_front.py"


rule network_dynamics:
    input:
        model=network_file,
    output:
        table="<results>/networks/{name}/dynamics/{request}{part}.csv",
    log:
        "<results>/logs/networks/{name}/dynamics/{request}{part}.log",
    wildcard_constraints:
        **constraints("name", "part", "request"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(4 * network_bytes(w)),
        runtime=lambda w: minutes(1e4 * network_seconds(w)),
    params:
        settings=settings("networks.{name}"),
        code=fingerprint(*SOLVERS),
    script:
        "../../scripts/network_dynamics.py"


rule network_figure:
    input:
        tables=tables_for_figure,
        style=config["figures"]["style"],
    output:
        pdf="<figures>/networks/{name}/{kind}.pdf",
        png=report(
            "<figures>/networks/{name}/{kind}.png",
            caption="../report/network.rst",
            category="Your networks",
            labels={"network": "{name}", "figure": "{kind}"},
        ),
    log:
        "<results>/logs/networks/{name}/draw_{kind}.log",
    wildcard_constraints:
        **constraints("kind", "name"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(
            network_bytes(w) + 2000 * ROWS.get(f"networks/{w.name}/sweep", 0)
        ),
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint(*PLOTS),
    script:
        "../../scripts/network_figure.py"


rule dynamics_figure:
    input:
        tables=lambda w: request_tables(w.name, w.request),
        style=config["figures"]["style"],
    output:
        pdf="<figures>/networks/{name}/dynamics/{request}.pdf",
        png=report(
            "<figures>/networks/{name}/dynamics/{request}.png",
            caption="../report/dynamics.rst",
            category="Your networks",
            labels={"network": "{name}", "figure": "{request}"},
        ),
    log:
        "<results>/logs/networks/{name}/dynamics/draw-{request}.log",
    wildcard_constraints:
        **constraints("name", "request"),
    conda:
        "../../envs/environment.yaml"
    resources:
        mem_mb=lambda w: megabytes(network_bytes(w)),
        runtime=5,
    params:
        settings=settings("figures.style"),
        code=fingerprint(*PLOTS),
    script:
        "../../scripts/dynamics_figure.py"
