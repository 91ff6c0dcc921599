"""Low thrust by Pontryagin's principle, as kernels that solve a batch of transfers."""
