# Settings that call in a reader of other formats. Each gets a job of its own, so that the paper's
# jobs read nothing but model files and our tables.

from contextlib import suppress

# For that reason it is here, and in no job, that the motor's units are checked.
if INVOCATION.plans:
    with plain_errors(), suppress(ImportError):  # the paper builds without this extension too
        from caliberflow.extensions.formats.unit_checks import unit_faults

        for fault in unit_faults(configuration.read_model(config["kinesin"]["model"])):
            PLANNER.say(f"warning: {fault}")

if config["kinesin"]["measurements"]:

    rule kinesin_points:
        input:
            recheck("kinesin_points"),
            measurements=config["kinesin"]["measurements"]["path"],
        output:
            points=KINESIN_POINTS,
        log:
            log_of("kinesin_points"),
        threads: 1
        resources:
            **needs(),
        params:
            **settings("kinesin.measurements"),
        shell:
            python("kinesin_points")


if EXAMPLE != config["example"]["model"]:

    rule convert_example:
        input:
            recheck("convert_example"),
            network=config["example"]["model"],
        output:
            model=EXAMPLE,
        log:
            log_of("convert_example"),
        threads: 1
        resources:
            **needs(),
        params:
            **settings(),
        shell:
            python("convert_example")
