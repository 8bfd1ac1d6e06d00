# Settings that call in a reader of other formats. Each gets a job of its own, so that the paper's
# jobs read nothing but model files and our tables.


if config["kinesin"]["measurements"]:

    rule kinesin_points:
        input:
            measurements=config["kinesin"]["measurements"]["path"],
            experiments=config["kinesin"].get("files", []),
            model=config["kinesin"]["model"],
        output:
            table="<results>/kinesin_points.csv",
        log:
            "<results>/logs/kinesin_points.log",
        conda:
            "../../envs/environment.yaml"
        resources:
            mem_mb=lambda w, input: 1000 + 10 * int(input.size_mb),
            runtime=10,
        params:
            settings=settings(*MEASUREMENTS),
            code=fingerprint(*SOLVERS),
        script:
            "../../scripts/kinesin_points.py"


if EXAMPLE != config["example"]["model"]:

    rule convert_example:
        input:
            network=config["example"]["model"],
        output:
            model="<results>/parts/example.yaml",
        log:
            "<results>/logs/convert_example.log",
        conda:
            "../../envs/environment.yaml"
        resources:
            mem_mb=1000,
            runtime=5,
        params:
            settings=settings("example.model"),
            code=fingerprint(*SOLVERS),
        script:
            "../../scripts/convert_example.py"
