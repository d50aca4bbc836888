# The jobs' environment under `--sdm conda`. mcls itself comes from the copy that planned the study.
# `nodefaults` is not listed, since conda 26.7 takes it for a channel and stops.
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - cloudpickle >=3
  - joblib >=1.4
  - matplotlib-base >=3.9
  - numpy >=2.0
  - openpyxl >=3.1
  - pandas >=2.2
  - pillow >=10
  - pyarrow >=17
  - pyyaml >=6
  - scipy >=1.15
  - threadpoolctl >=3.5
  - tqdm >=4.66
