"""Moving a plan's lines freely over the ground, at the scenario's prices."""
