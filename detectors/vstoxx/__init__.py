"""The VSTOXX, its averaged settlement and its detectors."""
