"""How exposed is a benchmark? Models and estimators that judge its design, not one window."""
