"""Treaties in their inuring order, followed through as functions of the losses that they see."""
