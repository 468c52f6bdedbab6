"""With harvest systems: cutting a plan's trails back to what its timber needs, and joining them."""
