"""`beamd demo`: a broker, the daemon, an emulated array and walkers, with nothing to set up."""
