"""The asv suite. It uses the public interface only, so that it runs on any commit."""

import os

# Apple's Accelerate reads neither of the variables in asv.conf.json. One more there would rename
# asv's environment, and so split the stored history.
os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
