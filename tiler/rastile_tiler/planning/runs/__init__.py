"""The parts of `draw_runs`: for each kind of state, what it is at every draw of a run."""
