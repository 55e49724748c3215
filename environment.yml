# The reference environment. A test holds these pins equal to the matrix in asv.conf.json.
name: opbench
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - numpy==2.4.6
      - scipy==1.17.1
      - threadpoolctl==3.8.0
      - hatchling==1.33.0
