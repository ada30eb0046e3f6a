"""Registering the ASTRA plugin. ASTRA itself is imported only then."""

from ..sim.astra_geometry import import_astra


def register_astra_plugin() -> str:
    """Make the algorithm ``"LMU-FBP"``, which takes a folded sinogram, known to ASTRA.

    Call this once in each process, before ``astra.algorithm.create`` or ``tomopy.recon``: ASTRA does not look
    for plugins by itself. Calling it again does no harm.

    The plugin needs the option ``threshold``, and takes ``method``, ``air``, ``center``, ``filter_name``,
    ``cutoff``, ``pad``, ``backend`` and ``device``, as `unfold` and `reconstruct` do, and ASTRA's
    ``GPUindex``. The geometry must be ``parallel`` or ``parallel_vec``, with square voxels on a centred grid.
    If the run fails, the slice is NaN.

    ASTRA aborts the process on an option such as a slice. So this also wraps ``astra.algorithm.create``,
    which then hands this plugin its options directly. Other algorithms are not affected.

    Returns
    -------
    str
        The algorithm's name.

    Examples
    --------
    >>> import astra, tomopy_mrt as mrt
    >>> config = astra.astra_dict(mrt.register_astra_plugin())
    >>> config["type"]
    'LMU-FBP'
    """
    astra = import_astra()
    from .astra_algorithm import LmuFbp
    from .astra_options import carrying_options

    astra.plugin.register(LmuFbp)
    astra.algorithm.create = carrying_options(astra.algorithm.create)
    return LmuFbp.astra_name
