"""An insurer's years: `sources` deals the losses, and `accounts` applies the treaties."""
