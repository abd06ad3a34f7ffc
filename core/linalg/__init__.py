"""The sparse solver: block matrix, ordering, factorisation and PCG."""
