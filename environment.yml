# In a checkout: conda env create -f environment.yml
# A test holds the pins equal to the matrix in asv.conf.json.
name: opbench
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - c-compiler  # for the kernel
  - git
  - pip
  - pip:
      - numpy==2.4.6
      - scipy==1.17.1
      - threadpoolctl==3.8.0
      - hatchling==1.33.0
      - -e .[asv]
