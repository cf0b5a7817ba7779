"""An insurer's years: `sources` draws the losses, and `accounts` applies the treaties."""
