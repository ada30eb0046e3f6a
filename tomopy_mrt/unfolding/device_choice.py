"""Where the rounds run."""

from ..core.arguments import one_of


def settle(device: str) -> str | None:
    """PyTorch's name for the device that a user's ``device`` comes to, or None for our own kernels."""
    return (
        None if one_of("`device=`", device.partition(":")[0], ("auto", "cpu", "cuda")) != "cuda" else device
    )
