"""The exact solver of the sparse group lasso that SPLASH and PVAR share.

Each module calls only the one after it: `problem`, `newton`, `active_set`, `cholesky`, `lanes`.
numba renews a cached kernel only when the kernel's own file changes, so delete this folder's
`__pycache__` after editing a module that others call.
"""
