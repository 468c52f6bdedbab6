"""Cable yarding: skylines that can be rigged, the timber that each reaches, and a layout of them."""
