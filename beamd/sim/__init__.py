"""The true world, replays, baselines and scores."""
