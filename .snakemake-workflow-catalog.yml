usage:
  mandatory-flags:
    desc: Install the package first, with pip install . in the workflow's folder.
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
