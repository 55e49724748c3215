"""The field's other methods. They use only NumPy, SciPy and the public names of opbench."""
