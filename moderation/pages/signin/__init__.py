"""Who may sign in, and what a sign-in must keep meeting."""
