"""`python -m cacheplane` is the `cacheplane` command."""

from ._command import main

main()
