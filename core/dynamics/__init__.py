"""Time stepping: integrators, the step and its retries."""
