# Figs. 3 and S3 with no scaled time: Koza's method differences every rate. It takes ten minutes.
run: every_rate
timing: {whole_seconds: 1e6}
