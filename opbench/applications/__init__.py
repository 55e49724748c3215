"""Frame scaling, Tyler's estimator and the matrix-normal MLE: thin fronts on `solve`."""
