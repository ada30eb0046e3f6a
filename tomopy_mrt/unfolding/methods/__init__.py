"""The unfolding methods, which are pure functions of folded data, a threshold and a geometry."""
