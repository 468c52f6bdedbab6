"""The records that a results folder keeps for an audit."""
