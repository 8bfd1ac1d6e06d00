usage:
  mandatory-flags:
    desc: >-
      Run this workflow in a clone of its repository, or after `pip install`. It cannot be deployed
      with Snakedeploy, which fetches the rules but not the library in src/. For a report, ask for
      the target `report`.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  # `snakemake --report` leaves out the claims, and keeps the paths of your machine.
  report: false
