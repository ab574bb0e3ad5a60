"""The columns of an alignment that its score comes from, which are those that writers show."""

import numpy as np

from alnsig.formats.hit import code_points
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.paths import joined_steps, score_as_drawn, step_cost


def scored_corners(
    corners: list[list[int]], target: str, query: str, encoder: Encoder | None
) -> list[list[int]]:
    """Coordinates along the target: of all the columns or, if local, of their best run."""
    if _runs_backward(corners[0]):
        corners = [row[::-1] for row in corners]
    in_target, in_query = corners
    minus = _runs_backward(in_query)
    if minus:
        in_query = [len(query) - place for place in in_query]
    path = joined_steps([in_target, in_query])
    if encoder and not encoder.system.ends and path.size:
        aligned = reverse_complement(query) if minus else query
        complemented = minus and encoder.system.scores_query_as_read
        path = _best_run(path, target, aligned, encoder, complemented)
    if minus:
        path[1] = len(query) - path[1]
    return path.tolist()


def _runs_backward(places: list[int]) -> bool:
    return bool(places) and places[0] > places[-1]


def _best_run(
    path: np.ndarray, target: str, query: str, encoder: Encoder, complemented: bool
) -> np.ndarray:
    """The part of `path` that a local aligner scored, as among the padded rows of an MSA."""
    system = encoder.system

    def step_scores(i: int, j: int, next_i: int, next_j: int) -> np.ndarray:
        if i == next_i or j == next_j:
            return np.array([-step_cost(system.gaps, None, (i, j), (next_i, next_j), (0, 0))])
        texts = [target[i:next_i], query[j:next_j]]
        if complemented:
            texts = [reverse_complement(text)[::-1] for text in texts]
        rows, columns = (encoder.codes_of(code_points(text)) for text in texts)
        return system.drawn_matrix[rows, columns]

    _, ends = score_as_drawn(step_scores, path, local=True)
    return joined_steps(np.clip(path, ends[:, :1], ends[:, 1:]).tolist())
