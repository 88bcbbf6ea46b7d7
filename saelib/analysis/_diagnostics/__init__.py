"""`diagnose`, and the checks that it runs."""
