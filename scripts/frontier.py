"""Design the quietest motor for each velocity and load."""

import pandas as pd
from job import job, setting

from caliberflow.files.model_file import read_model
from caliberflow.files.output import write_table
from caliberflow.paper.frontier.table import frontier
from caliberflow.runs.schema import values_of

with job() as snakemake:
    model, given = read_model(snakemake.input.model), setting("frontier")
    speeds = values_of(given["speed_factor"]).tolist()
    found = [
        frontier(model, load, speeds, given["within"], given["restarts"], given["seed"])
        for load in given["load_pN"]
    ]
    write_table(pd.concat(least for least, _ in found), snakemake.output.frontier)
    write_table(pd.concat(moves for _, moves in found), snakemake.output.frontier_rates)
