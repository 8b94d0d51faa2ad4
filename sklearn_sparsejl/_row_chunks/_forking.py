"""Makes a fork wait for the short steps during which we hold a lock of the process.

A forked child has only the thread that forked. If another thread held a lock at that
moment, such as one in BLAS or in NumPy's global generator, the child would wait for it
for ever.
"""

import os
from threading import RLock

no_fork = RLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=no_fork.acquire,
        after_in_parent=no_fork.release,
        after_in_child=no_fork.release,
    )
