"""What the rules need: the plan of a study, its steps, and the guards around a run."""
