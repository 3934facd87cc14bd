"""The families of benchmarks, and the core that they share. Nothing here does I/O."""
