"""The live page, the replay report and the pictures."""
