"""An agent that does nothing, on Faust as it comes."""

import asyncio
import uuid

import faust

from perf.speed.rivals.tally import BROKER, TOPIC, Tally


async def main() -> None:
    options = {"topic_disable_leader": True, "topic_allow_declare": False, "web_enabled": False}
    app, tally = (
        faust.App(uuid.uuid4().hex, broker=f"kafka://{BROKER}", value_serializer="raw", **options),
        Tally(),
    )

    @app.agent(app.topic(TOPIC))
    async def count(stream: faust.StreamT[bytes]) -> None:
        async for _ in stream:
            tally.add(1)

    app.finalize()
    await app.start()
    await asyncio.Event().wait()


asyncio.run(main())
