"""Lower bounds and contraction, from affine forms of the terms."""
