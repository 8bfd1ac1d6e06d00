# What a timing reads.


def motor_if_needed(wildcards):
    return [MOTOR] if wildcards.family == "theta_chain" else []


def timings_of(wildcards):
    sizes = config[wildcards.family][SIZES[wildcards.family]]
    return [f"{RESULTS}/parts/{wildcards.family}/{size}.csv" for size in sizes]
