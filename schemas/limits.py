"""Hard limits on input. Each is well above real use and keeps memory and checkpoints bounded."""

MESSAGE_BYTES = 1_000_000
LINE_BYTES = 100_000
NESTING = 32
MARKETS = 1_000
SERIES_PER_MARKET = 50_000
PARTICIPANTS_PER_WINDOW = 5_000
OPEN_ORDERS_PER_MARKET = 100_000
