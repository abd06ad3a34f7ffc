"""Kernels, written once for CPU threads, SIMD lanes and CUDA."""
