"""Back-tests of thresholds on a user's own history."""
