import numpy as np

from pensionguard_engine.support.parallel import in_pieces, once_each


def test_what_a_piece_leaves_is_handed_out_again_and_comes_back_in_order():
    sizes = []

    def squares(rows):
        """Every row from 100 on is so hard that it ends its piece."""
        sizes.append(len(rows))
        return rows[: np.searchsorted(rows, 100) + 1, None] ** 2.0

    rows = np.arange(0, 400, 2)
    assert in_pieces(squares, rows, map)[:, 0].tolist() == (rows**2).tolist()
    assert sizes[-1] == 1


def test_equal_rows_are_worked_out_once():
    keys, seen = np.array([[1, np.nan], [2, 0], [1, np.nan], [9, 9], [2, 0]]), []

    def tenfold(rows):
        seen.extend(rows)
        return 10 * keys[rows, :1]

    assert once_each(tenfold, np.array([0, 1, 2, 4]), [keys], map)[:, 0].tolist() == [10, 20, 10, 20]
    assert sorted(seen) == [0, 1]
