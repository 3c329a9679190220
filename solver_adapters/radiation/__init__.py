"""Fields of currents in free space: far fields, their integrals, and the reaction between wires."""
