"""What the solvers share: argument handling, statuses, vectors, universal functions, roots and minima."""
