"""Running unattended: what starts a run, what follows a crash, and what is cleared away."""
