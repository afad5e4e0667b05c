"""From a user's `program` block to an SDP, and from its solution to exact identities."""
