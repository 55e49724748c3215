"""Frame scaling, Tyler's estimator, the matrix and tensor normal, and quantum states.

Each centres and checks its input, solves, and explains a failure in terms of the user's rows and
columns. Tyler's estimator has iterations of its own, for shrinkage and a joint centre.
"""
