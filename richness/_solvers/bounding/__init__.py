"""The bounding program: its solvers, and the cone on which its draws are projected."""
