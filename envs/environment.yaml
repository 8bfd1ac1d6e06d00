# The jobs' packages under `snakemake --sdm conda`. The versions are exact, because a result is
# remade when this file changes, and so must not change without it.
# `nodefaults` is left out, as conda 26.7 tries to download it like a channel.
channels:
  - conda-forge
dependencies:
  - python=3.12
  - gmpy2=2.3.2
  - llvmlite=0.50.0
  - matplotlib-base=3.11.2
  - networkx=3.7
  - numba=0.68.0
  - numpy=2.5.4
  - openpyxl=3.1.5
  - pandas=3.0.6
  - pillow=12.3.0
  - psutil=7.2.2
  - pydantic=2.14.1
  - pygments=2.21.0
  - pymetis=2025.2.2
  - python-libsbml=5.21.1
  - pyyaml=6.0.3
  - scipy=1.18.1
  - seaborn-base=0.13.2
  - threadpoolctl=3.7.0
  - tqdm=4.70.1
