# What all rules that draw one figure share. They read tables, and never solve.


def drawing_rule(figure, category, tables, code, also=(), memory=0, seconds=0):
    """Define the rule draw_<figure>, whose script has the same name.

    `tables` maps the script's inputs to their files, and `also` names its settings beside the
    style. `memory` and `seconds` are what its data add to the job.
    """

    rule:
        name:
            f"draw_{figure}"
        input:
            **tables,
            style=config["figures"]["style"],
        output:
            pdf=f"<figures>/{figure}.pdf",
            png=report(
                f"<figures>/{figure}.png",
                caption=f"../report/{figure}.rst",
                category=category,
                labels={"figure": figure},
            ),
        log:
            f"<results>/logs/draw_{figure}.log",
        conda:
            "../../envs/environment.yaml"
        resources:
            mem_mb=megabytes(memory),
            runtime=minutes(seconds),
        params:
            settings=settings("figures.style", *also),
            code=fingerprint(*code),
        script:
            f"../../scripts/draw_{figure}.py"
