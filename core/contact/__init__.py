"""Finding contacts and solving for their forces."""
