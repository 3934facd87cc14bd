from settlewatch.cli.options import Broker, ConfigFile, Json, Prefix
from settlewatch.cli.terminal import print_json


def topics(
    broker: Broker = None, prefix: Prefix = None, config_file: ConfigFile = None, json: Json = False
) -> None:
    """Create the Kafka topics that are missing, and verify the rest."""
    from dataclasses import asdict

    from streams.configuration import load_config
    from streams.kafka.topics import ensure_topics

    for topic in ensure_topics(load_config(config_file, broker=broker, prefix=prefix)):
        if json:
            print_json(asdict(topic))
        else:
            print(
                f"{'created' if topic.created else 'exists '}  {topic.name}  ({topic.partitions} partitions)"
            )
