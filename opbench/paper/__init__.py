"""The paper's experiments and claims, run by the harness."""
