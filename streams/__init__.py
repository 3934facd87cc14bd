"""Events in motion: readers, the engine, Kafka and metrics."""
