"""A client of the Liitu blackboard, for asyncio.

    async with liitu.Client(publisher="display") as client:
        await client.transact(set=[("ex:hall", "ex:setpoint", 22)])
        async with client.subscribe((None, "ex:celsius", None)) as readings:
            async for event in readings:
                print(event.added)
"""

from .client import Client, Receipt
from .problem import Problem
from .subscription import Event, Subscription
from .terms import Literal, Pattern, Term, Triple

__all__ = ["Client", "Event", "Literal", "Pattern", "Problem", "Receipt", "Subscription", "Term", "Triple"]
