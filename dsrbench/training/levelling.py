"""Keep the gradient's norm level, whatever the size of the loss.

Now and then a window passes close to a saddle or a threshold, and its gradient is a hundred times the usual. It throws
the weights off, and the optimiser's second moments then slow all steps down. A fixed bound cannot catch it, since the
usual norm falls by many orders of magnitude during training.
"""

import numpy as np

MEMORY = 0.9  # per batch


class Levelling:
    def __init__(self, most_ratio: float) -> None:
        self.most_ratio, self.usual_norm = most_ratio, np.zeros(())

    def arrays(self) -> dict[str, np.ndarray]:
        """All of its state, as the arrays themselves."""
        return {"levelling.usual_norm": self.usual_norm}

    def factor(self, norm: float) -> float:
        """What clips a gradient at `most_ratio` times the running mean of the norms, and divides it by that mean."""
        if norm == 0:
            return 1.0
        usual = float(self.usual_norm) or norm
        clipped = min(norm, self.most_ratio * usual)
        self.usual_norm[...] = usual = MEMORY * usual + (1 - MEMORY) * clipped
        return clipped / norm / usual
