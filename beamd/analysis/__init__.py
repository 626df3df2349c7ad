"""What can be worked out from traced or measured channels. The daemon imports none of it."""
