"""State-space analysis of the field `A z + W phi(z) + h`, behind the methods of `CPLRNN`."""
