# Snakemake reads this by itself, and only from beside the Snakefile.
# Outputs are written whole or not at all, so an interrupted job can simply run again.
rerun-incomplete: true
scheduler: greedy  # the default starts a solver for each decision
