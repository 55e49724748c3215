"""Two-sided problems, their methods, the kernel, and the loop that stops every iteration.

The tensors and Tyler's estimator bring their own engines to that loop. This package imports nothing
else of opbench.
"""
