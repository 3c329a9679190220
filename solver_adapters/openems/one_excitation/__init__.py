"""A whole array of dipoles in one domain, solved for one excitation and not port by port."""
