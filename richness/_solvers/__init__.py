"""The solvers, and the certificates that judge them. Nothing here is public."""
