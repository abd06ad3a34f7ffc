"""What is to be simulated: plain data, its readers and its checks."""
