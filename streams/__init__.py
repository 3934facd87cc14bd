"""Events in motion: feeds, ordering, monitors, Kafka and metrics."""
