"""Design the quietest motor for each velocity and load."""

import pandas as pd
from caliberflow_job import job

from caliberflow.core.io.output import write_table
from caliberflow.core.models.ranges import values_of
from caliberflow.extensions.figures.frontier.table import frontier
from caliberflow.extensions.models.model_file import read_model_file

with job(globals()) as snakemake:
    settings = snakemake.params.settings
    model = read_model_file(snakemake.input.model)
    given = settings["frontier"]
    speeds = values_of(given["speed_factor"]).tolist()
    found = [
        frontier(model, load, speeds, given["within"], given["restarts"], given["seed"])
        for load in given["load_pN"]
    ]
    write_table(pd.concat(least for least, _ in found), snakemake.output.table)
    write_table(pd.concat(moves for _, moves in found), snakemake.output.rates)
