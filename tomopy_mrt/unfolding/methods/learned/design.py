"""The numbers that the weights were trained for, which the CPU's code and PyTorch's share."""

# The channels of the U-Net at each level. Each level has half the angles and columns of the one before.
WIDTHS = (32, 64, 96, 128, 128)
# The levels whose blocks also see the adjacent rows, on the way down and on the way up.
ACROSS_DOWN, ACROSS_UP = (0, 1, 2), (1, 2)
FEATURES, OUTPUTS = 32, 16

# For the steps to the next column and the next angle, the network gives the log-odds that each is short by
# -3..3 periods.
LARGEST_CORRECTION = 3
CLASSES = 2 * LARGEST_CORRECTION + 1
# Then come the log-odds that a sample has the wrong fold. They only teach the network to look for errors.
WRONG = 2 * CLASSES

# In the solve, a step of this variance counts half as much as a certain one.
HALF_WEIGHT_VARIANCE = 0.02
# Rows are levelled by their edges, not by their middle, if the edges' mean phasor is this long.
STEADY_EDGES = 0.4
# The network looks at squares of so many angles and columns, in all rows of a group.
TILE_SIDE = 8
