"""What every family of benchmarks shares. Nothing here knows of any one family."""
