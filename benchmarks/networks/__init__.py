"""The network model against its peers, and its growth with size."""
