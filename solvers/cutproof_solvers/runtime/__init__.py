"""What every algorithm runs on: kernels, threads, a heap and the clock."""
