"""The laws of what an event loss table or a year loss table brings to some lines."""
