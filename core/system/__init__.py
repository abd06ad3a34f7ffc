"""Files, locks and child processes, alike on every operating system."""
