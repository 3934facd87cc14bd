"""Each is run as `python -m MODULE BROKER TOPIC EVENTS`, and prints its events a second."""
