# A complete new environment. From a clone: conda env create --file conda/environment.yml
name: tomopy-mrt
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.10,<3.13 # SciPy 1.13 has no builds for a later Python.
  - scipy >=1.12,<1.14 # TomoPy sets the lower bound and dxchange the upper one.
  - tomopy >=1.11
  - dxchange >=0.1.6
  - astra-toolbox >=2.1
  - numpy >=1.26
  - numba >=0.59
  - h5py >=3.10
  - hdf5plugin >=4.1
  - tifffile >=2023.7.10
  - matplotlib-base >=3.8
  - tqdm >=4.66
  - lazy-loader >=0.3
  - psutil >=5.9
  - joblib >=1.3
  - beautifulsoup4 >=4.13.1
  - tomli >=2
  - pip
  - pip:
      - .. # This clone. Everything that it needs is above, so pip adds nothing else.
