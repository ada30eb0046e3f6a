"""Registering the ASTRA plugin. ASTRA itself is imported only then."""

from ..sim.astra_geometry import import_astra


def register_astra_plugin() -> str:
    """Make the algorithm ``"LMU-FBP"``, which takes a folded sinogram, known to ASTRA.

    Call this once in each process, before ``astra.algorithm.create`` or ``tomopy.recon``: ASTRA does not look
    for plugins by itself. Calling it again does no harm.

    The plugin needs the option ``threshold``, and takes ``method``, ``air``, ``center``, ``filter_name``,
    ``cutoff``, ``backend`` and ``device``, as `unfold` and `reconstruct` do. The geometry must be
    ``parallel`` or ``parallel_vec``, with square voxels on a centred grid. If the run fails, the slice is
    NaN.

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

    astra.plugin.register(LmuFbp)
    return LmuFbp.astra_name
