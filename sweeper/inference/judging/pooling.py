"""Pool independent repeats, each weighted by its evidence.

A repeat that missed the main mode has a low evidence, and so contributes few draws or none.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from sweeper.inference.sampling.sampler import Samples


def pooled(repeats: Sequence[Samples], random: np.random.Generator) -> Samples:
    """As many draws as one repeat has, in random order."""
    count = len(repeats[0].points)
    evidences = np.array([repeat.log_evidence for repeat in repeats])
    shares = np.diff(np.rint(np.cumsum([0, *softmax(evidences)]) * count)).astype(int)
    rows = [i * count + random.permutation(count)[:share] for i, share in enumerate(shares)]
    chosen = random.permutation(np.concatenate(rows))

    error = math.hypot(*(repeat.log_evidence_error for repeat in repeats)) / len(repeats)
    if len(repeats) > 1:
        error = max(error, evidences.std(ddof=1) / math.sqrt(len(repeats)))
    return Samples(
        np.concatenate([repeat.points for repeat in repeats])[chosen],
        np.concatenate([repeat.log_likelihoods for repeat in repeats])[chosen],
        float(logsumexp(evidences) - math.log(len(repeats))),
        float(error),
        all(repeat.settled for repeat in repeats),
        max(float(repeat.refinement) for repeat in repeats),
    )
