"""Integer hidden Markov models: the recurrence, hidden counts, and the ready-made model."""
