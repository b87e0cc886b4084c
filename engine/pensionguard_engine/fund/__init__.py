"""The fund as a whole (Haberman 4.5 and 4.7). docs/models/fund.md describes the model.

Priced plans become `members`, which share common `factors` and perhaps `sponsors`, and are billed by
the ways of `charging`. `scenarios` hands blocks of them to the compiled `paths`, and `simulation` turns
the flows that come back into `distributions` of claims and the `adequacy` of the reserve.
"""
