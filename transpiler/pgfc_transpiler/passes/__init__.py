"""From IR to IR. Each module opens with what its pass guarantees."""
