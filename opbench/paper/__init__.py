"""The paper's experiments and claims, as a user of the harness."""
