"""The supervisory level: BREAK, addresses, polls and blocks, in both roles."""
