"""Where arrays live and how a kernel is compiled and launched."""
