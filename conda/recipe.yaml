# Build with `make conda`. tests/test_packaging.py keeps the version and the bounds equal to the package's.
context:
  version: "0.3.0"
  python_min: "3.10"

package:
  name: tomopy-mrt
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  noarch: python
  script: python -m pip install . --no-deps --no-build-isolation
  python:
    entry_points:
      - tomopy-mrt = tomopy_mrt.cli:main

requirements:
  host:
    - python ${{ python_min }}.*
    - pip
    - hatchling >=1.27
  # Lower bounds only, so that an environment that works need not change.
  run:
    - python >=${{ python_min }}
    - numpy >=1.26
    - scipy >=1.12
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
    - tomli >=2 # Only Python 3.10 needs it, but one noarch package serves all versions.
    - astra-toolbox >=2.1
  run_constraints:
    - tomopy >=1.11
    - dxchange >=0.1.6
    - imagecodecs >=2023.9.18
    - algotom >=1.6
    - zarr >=2.16
    - dask-core >=2024.1
    - distributed >=2024.1
    # PyTorch is optional, and not listed: an older one that other programs use must not be upgraded.

tests:
  - script:
      - tomopy-mrt --help
      - python -c "import tomopy_mrt as mrt; [getattr(mrt, name) for name in mrt.__all__]"

about:
  summary: Unfold modulo (high dynamic range) sinograms for TomoPy and ASTRA
  license: BSD-3-Clause
  license_file: LICENSE
