"""The Kafka service: topics, publishing and the Faust worker."""
