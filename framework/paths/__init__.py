"""What needs positions: the paper's algorithms, trajectories, and the position density."""
