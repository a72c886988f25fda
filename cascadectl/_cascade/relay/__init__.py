"""The relay rule: overloaded branches heat up, and trip one after another."""

from cascadectl._cascade.relay.cascade import RelayRule
from cascadectl._cascade.relay.scenarios import follow_relays, relay_yields

__all__ = ["RelayRule", "follow_relays", "relay_yields"]
