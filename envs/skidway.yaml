# For `conda env create -f envs/skidway.yaml`; then `pip install --no-deps .` adds Skidway itself.
name: skidway
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - click>=8.2
  - contourpy>=1.3
  - cvxpy>=1.9
  - filelock>=4.6
  - geopandas>=1.1
  - highspy>=1.11
  - jinja2>=3.1
  - matplotlib-base>=3.10
  - netcdf4>=1.7.2
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pillow>=11
  - psutil>=5.9
  - pyarrow>=17
  - pydantic>=2.11
  - pyogrio>=0.13
  - pyproj>=3.7.1
  - pyscipopt>=6.0
  - pyyaml>=6.0.1
  - rasterio>=1.4.3
  - rich>=13
  - rioxarray>=0.19
  - scipy>=1.15
  - shapely>=2.1
  - snakemake-minimal>=9.27,<10
  - xarray>=2025.1
  - snakemake-executor-plugin-slurm>=2.8,<2.9
