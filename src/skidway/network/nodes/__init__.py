"""Where the nodes go, and which of them to link."""
