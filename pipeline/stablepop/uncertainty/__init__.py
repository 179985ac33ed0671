"""What a scenario's `uncertainty` asks for: the random runs of each batch, their statistics, and sampling errors."""
