"""Problems, methods and the one iteration loop. Imports nothing else of opbench."""
