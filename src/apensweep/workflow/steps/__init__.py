"""The work of each rule, as a typed function. `job.run` fills its parameters from the rule."""
