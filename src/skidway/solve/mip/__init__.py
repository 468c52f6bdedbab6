"""The mixed integer programmes, built in cvxpy."""
