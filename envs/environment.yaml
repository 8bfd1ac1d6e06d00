# For conda users: conda env create -f envs/environment.yaml, then pip install --no-deps .
name: caliberflow
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - pip
  - gmpy2>=2.2
  - llvmlite>=0.44
  - matplotlib>=3.10
  - networkx>=3.3
  - numba>=0.61
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2
  - pillow>=10
  - psutil>=6
  - pydantic>=2.9
  - pygments>=2.18
  - pymetis>=2025.2.2
  - pyyaml>=6
  - scipy>=1.16
  - seaborn>=0.13.2
  - snakemake>=9.20
  - snakemake-interface-logger-plugins>=2
  - threadpoolctl>=3.5
  - tqdm>=4.66
