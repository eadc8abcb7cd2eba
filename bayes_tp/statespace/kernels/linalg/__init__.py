"""Linear algebra for the kernels, whose matrices are too small to repay a call to BLAS."""
