"""Moving the timber over ways that are given, and the timber that cannot move."""
